"""Joins the steps: ingest, estimate, detect, send. The clock is always an argument."""
