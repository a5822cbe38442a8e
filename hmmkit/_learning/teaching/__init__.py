"""Teaches a count model from corrections and from unlabelled text. See docs/guides/teaching.md.

`forms` and `sheets` read corrections, `alignment` turns each into the labels that its tokens may
take, `inference` chooses the states, `styles` and `gaps` add new ones, and `lessons` counts them.
`teach` runs it all.
"""
