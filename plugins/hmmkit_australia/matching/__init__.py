"""Finding each address in a reference table: the annotator `match`, and its index."""
