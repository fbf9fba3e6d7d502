"""Measurements behind the figures in docs/. Run one from the checkout with `python -m benchmarks.NAME`."""
