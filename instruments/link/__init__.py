"""Talking to one instrument over VISA, with a deadline on everything."""
