"""Corpora, training and evaluation.

It may import `_pipeline` and what lies below that.
"""
