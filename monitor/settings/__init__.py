"""The settings as validated, immutable values. Only `load` touches a file."""
