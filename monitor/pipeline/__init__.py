"""Joins the steps, with the store between them. The clock is always an argument.

The way in is `cycle.Cycle`: `ingest`, then `assess` (which commits the work of `estimate` with the mail of `notify`),
then the digest and delivery. `replay` runs the same alert rules over history, and `status` reports on it all.
"""
