"""Comparisons with peers, and the tables and plots that the manual shows."""
