"""The mirror step on each domain."""
