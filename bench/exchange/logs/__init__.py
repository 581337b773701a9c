"""Sheets that log operating points instead of curves."""
