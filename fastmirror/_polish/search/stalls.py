"""Why the level method fell short, as far as the run has evidence, and what would help."""

import numpy as np

from ..._model.vectors import norm
from . import Search
from .points import SIGNIFICANT

_CROWDED = 1 / 2  # Too many kinks meet if the bound uses this share of the bundle's capacity.
_OFTEN = 10  # This many overflows are named as the cause of a stall.
_MUCH = 10  # The domain is the cause if the gap on it is this many times the gap near x.


def explain(search: Search, near_gap: float) -> str:
    """Return the reason for a stall. `near_gap` is the least gap on a trust region."""
    ledger = search.run.ledger
    gap = ledger.gap()
    if ledger.best is None:
        return (
            "The constraints seem to contradict each other, or to leave no room, but the whole "
            "domain could not be ruled out. Loosen them, or tighten the domain."
        )
    wide = ledger.bounded and near_gap < gap / _MUCH
    narrower = "Give a tighter domain or none, for a proof near x."
    if singles := [answers.function for answers in search.model.answers if answers.precision]:
        cause = f"{singles[0]} answers only to the precision of float32. Compute it in float64."
        return f"{cause} {narrower if wide else ''}"
    current = search.current
    bundle = search.model.bundle
    used = np.count_nonzero(bundle.bound_y)
    if used >= _CROWDED * bundle.room and bundle.room <= current.z.size:
        return (
            f"The bound rests on {used} cuts, of the {bundle.room} that can be kept: too many "
            "kinks meet near x. State linear pieces as rows, which need no cuts."
        )
    if wide and near_gap <= ledger.allowed_gap():
        return f"Near x the gap is within tol, but the domain is too wide to prove it. {narrower}"
    if ledger.trajectory and ledger.trajectory.is_long(ledger.best) and gap == np.inf:
        return (
            "x has gone far from the start, where f can no longer be followed. Check whether a "
            "bound or a constraint is missing, or state the problem in better scaled variables."
        )
    if search.overflowed >= _OFTEN:
        return (
            "A function is infinite right beside x, and its subgradients do not show where. State "
            "the set on which it is finite as the domain, or as a constraint."
        )
    if near_gap <= SIGNIFICANT * (abs(current.value) + search.steepness() * norm(current.z)):
        return "tol is under the rounding error of f at x."
    return "The gap stopped shrinking."
