"""Comparisons with peers, for the manual.

asv imports every module under `bench/` with only the package installed. So a peer is imported
inside the function that uses it.
"""
