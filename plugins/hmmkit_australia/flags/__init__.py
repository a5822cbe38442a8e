"""The flags and the risk of an address."""
