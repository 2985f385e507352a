"""One region's counts from all its sources, on one calendar and one set of age bands.

The way in is `assemble.assemble`, which gives a `model.Panel`.
"""
