"""The review page, and the tables of decisions that it saves.

labels.py makes the page for correcting labels, and cards.py the page for an annotator's cards.
It may import `_learning` and what lies below that.
"""
