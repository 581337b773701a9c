"""Third step: tables become curves, in volts and amps, with their conditions."""
