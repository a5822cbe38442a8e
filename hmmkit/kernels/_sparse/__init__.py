"""Kernels that visit only the states that a token can be in."""
