"""Compiling, caching, dispatch and threads: the only code that knows Numba's insides."""
