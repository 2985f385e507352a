"""Reads the values of one column as dates, ages, labels or numbers, however they are spelt.

The way in is each module's `parse_…` function, which takes a column's distinct values and raises `CellError`.
"""
