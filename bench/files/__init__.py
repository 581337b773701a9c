"""Reading the text files that users write, and writing files whole or not at all."""
