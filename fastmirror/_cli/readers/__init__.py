"""Matrices from the files that users have."""
