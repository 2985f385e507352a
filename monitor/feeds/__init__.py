"""From the bytes of a publisher's file to counts. Nothing here knows our database.

The way in is `read`. The work goes through `fetch` (bytes), `formats` (a table of raw cells), `parse` (rows that are
understood) and `reconcile` (counts in which nobody is counted twice). `cells` reads single values for all of them.
"""
