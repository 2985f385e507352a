"""Brings new files into the store. The ways in are `poll.ingest`, and `amend` for a person's corrections."""
