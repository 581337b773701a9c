"""Measures the figures in docs/figures.md. Run `make bench`, or `python -m benchmarks NAME`."""
