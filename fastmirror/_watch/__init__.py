"""What watches a run: its clock, its limits, the callback and the progress bar."""
