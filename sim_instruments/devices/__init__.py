"""One simulated instrument a file."""
