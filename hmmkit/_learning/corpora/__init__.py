"""The formats that only corpora have, and how a path comes to be read as one."""
