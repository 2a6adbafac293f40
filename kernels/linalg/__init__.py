"""Passes over matrices and vectors that know no function."""
