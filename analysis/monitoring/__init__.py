"""Watching the array while it produces power."""
