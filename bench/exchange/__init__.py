"""The exchange CSV: a row for each point."""
