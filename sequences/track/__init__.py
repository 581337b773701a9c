"""Holding one string at its maximum power point."""
