"""The index of a reference: its tables, its file, and how it is built and read."""
