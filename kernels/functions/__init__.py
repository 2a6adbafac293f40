"""One file a function, and the shortcuts that serve them."""
