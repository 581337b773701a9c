"""What to do and when: typed steps, the sweep and the runner."""
