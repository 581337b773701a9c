"""Third step: the tables among the rows, each read as curves in the file's own units."""
