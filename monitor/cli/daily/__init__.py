"""Commands that do the daily work, whole or a step at a time."""
