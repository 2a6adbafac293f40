"""The steps of `methods/budgets.py`: on the multipliers of rows on |x|, and on points' weights."""
