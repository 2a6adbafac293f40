"""The level method, for any convex problem. Start reading at `method`."""
