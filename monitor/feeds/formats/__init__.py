"""From bytes to a table of raw cells, with one module for each file format.

The way in is `decode.decode`, which tells the format from the content.
"""
