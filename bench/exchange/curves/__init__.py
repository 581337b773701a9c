"""Last step: those curves become traces, in volts and amps, with their conditions."""
