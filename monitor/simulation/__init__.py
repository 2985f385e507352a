"""Simulated outbreaks with a known truth. The ways in are `outbreaks.simulate` and `demo.run_demo`."""
