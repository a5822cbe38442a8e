"""A model's components, ready to call, with checks on what they return."""
