"""Coordinates in which a problem has few dimensions."""
