"""Joins an outbreak's sources, settings and side tables into regions that are ready to estimate. No database.

The way in is `regions.Outbreak`. `from_table` builds one from a single table, for `calc` and the Python API.
"""
