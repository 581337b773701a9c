"""Holding one string at its maximum power point. `sequences.tracker` makes a step of it."""
