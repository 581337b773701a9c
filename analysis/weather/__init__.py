"""The numerics of joining a weather log to traces: interpolation, and a check of the two clocks."""
