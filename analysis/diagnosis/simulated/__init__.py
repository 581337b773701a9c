"""Simulated examples that start the classifier off."""
