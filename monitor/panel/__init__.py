"""One region's counts from all its sources, on one calendar and one set of age bands.

The way in is `assemble.assemble`, which gives a `model.Panel`. `reporting` then tells backlogs and silent days from
what really happened.
"""
