"""The output columns, and their layouts."""
