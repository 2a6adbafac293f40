"""The first point, the first units and the first trust region."""

import numpy as np

from ..._model.distances import FermatTorricelli
from ..._model.domains import INFINITE_SIDE
from ..._model.oracle import InfiniteAnswer
from ..._model.rows import OfRows
from ..._model.vectors import distances, dot
from ...kernels.runtime.hints import Floats
from ..level_sets.level_set import Aim, Latest
from ..proof.answers import Answers, Overflows
from ..proof.ledger import Ledger
from ..run import Run
from . import Search
from .interior import approach
from .model import Model
from .points import Point

# Outliers inflate a mean distance if it is this many times the median one, or the domain's reach.
_INFLATED = 100
_FAR_OUTSIDE = 1e3  # A start that violates a constraint by more than this is first moved toward it.
# The start is given up if a constraint is this many times as steep there as at the nearer point.
_FAR_STEEPER = 100


def begin(run: Run, starts: list[Floats], overflows: Overflows, scaling: bool) -> Search:
    ledger = run.ledger
    enclosure = min(ledger.enclosures, key=lambda e: e.reach(e.nearest(starts[0])))
    inlier = _inlier(ledger, enclosure.reach(enclosure.nearest(starts[0])))
    start = ledger.into_domain(enclosure.nearest(starts[0]) if inlier is None else inlier)
    answers = [
        Answers(owner, g, start, run.team, overflows, rebased=inlier is not None and owner == 0)
        for owner, g in enumerate(run.problem.functions.values())
        if owner == 0 or not isinstance(g, OfRows)
    ]
    model = Model(run, answers, start, scaling)
    search = Search(run, model, _first_point(run, model, [start, *starts[1:]]))
    first = search.current
    nearer = approach(search, first) if first.g > _FAR_OUTSIDE else first
    if any(g.steepest > _FAR_STEEPER * g.recent[-1] > 0 for g in model.slopes[1:]):
        model.forget_cuts(nearer.z)  # The steep slopes of the old cuts would distort the units.
        run.tick()
        search = Search(run, model, model.evaluate(nearer.z, None))
    model.keep_tangent(search.current)
    if run.problem.simple_set.is_box and (units := model.better_units()) is not None:
        search.change_units(units)
    search.open_region()
    return search


def _inlier(ledger: Ledger, reach: float) -> Floats | None:
    """If far points inflate a mean distance, and so the gap allowed, return where most others are.

    The term is then measured from its value there. `reach` is how far x can go.
    """

    def median(f: FermatTorricelli, x: Floats) -> tuple[Floats, float, float]:
        """Return the point at the median distance from `x`, that distance, and the mean one."""
        d = distances(ledger.team, f.entries, x)
        order = np.argsort(d)
        k = order[np.searchsorted(np.cumsum(f.shares[order]), 1 / 2)]
        return f.entries[k].astype(float), d[k], dot(f.shares, d)

    for _, f in ledger.user.objective.terms():
        if isinstance(f, FermatTorricelli):
            inlier = ledger.user.simple_set.nearest(median(f, ledger.users_start)[0])
            _, typical, mean = median(f, inlier)
            if mean > _INFLATED * min(typical, reach):
                return inlier
    return None


def _first_point(run: Run, model: Model, starts: list[Floats]) -> Point:
    """Start on the rows if the functions are finite there, and else off them."""
    errors = []
    for start in starts:
        on_rows = _onto_rows(run, model, start)
        off_rows = model.cuts.locate(start)
        for z in [off_rows] if on_rows is None else [on_rows, off_rows]:
            model.bundle.move_anchor(z)
            run.tick()
            try:
                return model.evaluate(z, None)
            except (InfiniteAnswer, OverflowError) as error:
                errors.append(error)
    raise errors[0]


def _onto_rows(run: Run, model: Model, x: Floats) -> Floats | None:
    """Return the nearest z that meets the rows, unless x does. End the run if there is none."""
    if all(g.row_values(x, run.team).max() <= 0 for g in run.rows):
        return None
    model.bundle.move_anchor(model.cuts.locate(x))
    if run.problem.simple_set.is_box and (units := model.better_units()) is not None:
        model.change_units(units)
    for _ in range(2):  # The second projection mends the rounding of the first.
        latest = Latest()
        found = model.level_set.project(model.cuts.anchor, Aim(limit=INFINITE_SIDE**2), latest)
        if found is None:
            run.end_if_infeasible(model.certificate(latest.aggregate))
            break
        model.bundle.move_anchor(found)
    return model.cuts.anchor
