"""What the user states: the problem, its functions and its domain, each checked once."""
