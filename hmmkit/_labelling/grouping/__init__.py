"""The two passes of a `Grouper`: gathering the keys of a table, and then writing its groups."""
