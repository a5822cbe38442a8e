"""Reads a reference: any table of addresses, or G-NAF Core."""
