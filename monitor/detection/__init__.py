"""The statistics behind alerts: severity shifts, and why an estimate moved.

The way in is `analysis.RegionAnalysis`. `shifts` explains the test for a shift, step by step. What is found comes
back as the types in `results`; whether it is news is decided in `alerts`.
"""
