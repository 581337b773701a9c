"""Second step: what headings mean, and the notes round a table."""
