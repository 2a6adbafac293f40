"""Every bound and verdict of `polish` is made here, and holds whatever the methods did.

A method proposes points, and weights for tangents. The tangents themselves come from this folder:
from rows in `tangents`, from evaluations in `cuts`, and from points in `distance_tangents`. `bound`
adds them up, a `ledger` keeps the best point and bound, and `verdict` checks the claim. So a poor
choice gives a poor bound, never a false one.
"""
