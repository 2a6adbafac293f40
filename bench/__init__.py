"""Benchmarks: the asv suite, pytest-benchmark cases, and the comparison with peers."""
