"""The value and the subgradient of each function. `kernels/__init__.py` maps names to files."""
