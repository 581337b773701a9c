"""Source-meters."""
