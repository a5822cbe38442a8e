"""One idea of an address: its spellings, its standard parts, and how two of them compare."""
