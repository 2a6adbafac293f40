"""`solve`. Start at `pipeline.py`, which calls the other parts in order."""
