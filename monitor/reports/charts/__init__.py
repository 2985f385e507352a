"""Charts. `region_charts` turns the results in `data` into titled charts, which `draw` paints."""
