"""`init`: from a look at a feed, or from a preset, to a settings file."""
