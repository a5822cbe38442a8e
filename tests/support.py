"""Paths and helpers that several test files use."""

from pathlib import Path

ROOT = Path(__file__).parents[1]
