"""Second step: the tables among the rows, what their headings mean, and the notes round them."""
