"""From what a user hands over to rows of text, and their known fields."""
