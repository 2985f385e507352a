"""Pure estimators. A new method is one file here and one line in `registry`."""
