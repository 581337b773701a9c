"""From a trace to a verdict and the watts it costs."""
