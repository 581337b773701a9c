"""Monte Carlo studies of what sensors and detectors would find on an array."""
