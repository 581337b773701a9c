"""What only many days of traces can show: degradation, soiling and recurring shade."""
