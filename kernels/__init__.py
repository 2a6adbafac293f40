"""The arithmetic: arrays in, numbers out, nothing validated. Internal to fastmirror.

Start at `loop.py`, which is the paper's algorithms. docs/contributing.md says which file holds the
kernel of each public name.
"""
