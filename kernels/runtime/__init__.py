"""Compiling, caching, dispatch and threads: nearly all the code that knows Numba's insides."""
