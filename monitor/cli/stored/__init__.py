"""Commands that look at, correct and keep what is stored."""
