"""A file or folder for each format, and `table.py`, which lists them."""
