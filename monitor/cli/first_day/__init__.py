"""Commands for the first day: try the product, set it up, and look at one file."""
