"""Finding, reading and writing tables. `formats/table.py` lists the formats.

It may import `_labelling` and what lies below that, but knows no config and no model.
"""
