"""From a table of raw cells to rows with a date, a region, a stratum and counts.

The way in is `layouts.LAYOUTS`, which has a reader for each value of a source's `layout`.
"""
