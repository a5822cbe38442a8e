"""What a plugin implements and is handed, the hooks, and the catalogue of names.

It may import `kernels`, `_model` and `_base`.
"""
