"""Long tables: a row for each step, with columns that say which sequence it is in, and where.

A first pass gathers each sequence's rows through files on disk, so memory does not depend on the
table's size or order. A second pass, the ordinary pipeline, looks up each row's state.
"""
