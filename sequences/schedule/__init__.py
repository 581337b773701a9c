"""In-situ traces by the clock."""
