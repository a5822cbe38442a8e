"""Finds the candidates for each row in an index, scores them, and picks the match."""
