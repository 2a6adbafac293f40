"""The functions that serve as objectives and constraints."""
