"""Teaches a count model from corrections and from unlabelled text. See docs/guides/teaching.md.

`inputs` reads the corrections, `alignment` turns each into the labels that its tokens may take,
and `estimation` turns those into counts. `teach` runs it all.
"""
