"""`hmmkit.HMM`, its emissions, and `hmmkit.decode`.

It may import `_components`, `kernels`, `_model` and `_base`.
"""
