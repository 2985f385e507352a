"""The settings file as validated, immutable values.

The way in is `load.load_settings`, the only function here that touches a file. It gives a `root.Settings`.
"""
