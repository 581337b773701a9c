"""First step: a file becomes rows of cells, and a cell a number or a time."""
