"""What watches a run: its clock, its limits, the callback, the history and the progress bar."""
