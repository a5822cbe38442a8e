"""Kernels that visit every state at every token."""
