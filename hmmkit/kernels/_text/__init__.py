"""Kernels over UTF-8 bytes."""
