"""The review page: survey.py reads the input, and page.py puts what it kept into assets/.

It may import `_learning` and what lies below that.
"""
