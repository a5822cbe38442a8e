"""The grouper `dedupe`: which rows of a table are the same address."""
