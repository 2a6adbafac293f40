"""What watches a run of `solve` or of `polish`: the clock, the limits, the callback and the bar."""
