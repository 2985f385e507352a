"""One region's counts from all its sources, on one calendar and one set of age bands."""
