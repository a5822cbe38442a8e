"""The built-in emissions, a file for each kind."""
