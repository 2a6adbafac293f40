"""Any convex problem on a bounded domain, by the level method.

Each step projects the last point on the set where the objective's cuts are at most a level, half
the error above the proved bound, and the constraints' cuts at most 0. If that set is empty, the
multipliers that show it raise the bound. See Lemaréchal, Nemirovski and Nesterov, "New variants of
bundle methods", Mathematical Programming 69, 1995.
"""

from .._result import Status
from .._vectors import ROUNDING
from .cuts import CutSearch
from .search import Ended

_DROP = 1 / 2  # of the error, that a step aims at
_RISE = 1 / 4  # of the error: a bound so much higher is worth a new level
_RESTORE = 1 / 16  # each time the error has shrunk so, a feasible point is made


def level(search: CutSearch) -> None:
    here, tol = search.evaluate(search.start), search.tol
    first_error = halved_at = restored_at = search.error(here)
    rounds_left = patience = 100 + min(3 * here.x.size, 500)
    drop = _DROP
    while rounds_left and drop > _DROP / 64:
        error = search.error(leader := search.leader())
        # Aim at a relative gap even where f is small, so that x is good in any units.
        goal = tol * max(abs(leader.value), min(first_error, 1.0))
        if error <= restored_at * (1 / 2 if error <= goal else _RESTORE):
            restored_at = error
            search.restore(leader)
        if search.gap() <= min(goal, search.allowed_gap()):
            raise Ended(Status.SUCCESS)
        if error <= 4 * ROUNDING * abs(leader.value):
            break
        if error <= halved_at / 2:
            here, halved_at, rounds_left, drop = leader, error, patience, _DROP
        rounds_left -= 1
        height, enough = search.bound + (1 - drop) * error, search.bound + _RISE * error
        if (x := search.level_set.project(here.x, height, enough)) is not None:
            here = search.evaluate(x)
        elif search.bound < enough:  # that level is too near the optimum to be on either side
            drop /= 2
    search.restore(leader := search.leader())
    if search.gap() > search.allowed_gap():
        search.restore(leader, nearby=True)
