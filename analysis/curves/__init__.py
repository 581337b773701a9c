"""Measured curves: the trace, its key points and its shape."""
