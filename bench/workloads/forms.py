"""One problem at n = 3·10⁵, written in the many ways that users write it."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

import fastmirror as fm

from .solves import ALGORITHM_2, LARGE, Floats

BASE = "as is"


class Form(NamedTuple):
    """Forty points under ten dense rows, on the unit ball, from 0: 625 steps."""

    objective: Any
    points: Any
    A: Any
    b: Any = 1.0
    domain: Any = fm.Ball()
    other: Callable[[], Any] | None = None  # This makes a second constraint, if there is one.
    options: tuple[tuple[str, Any], ...] = ()

    def given(self, **options: Any) -> "Form":
        return self._replace(options=tuple(options.items()))

    def run(self, solve: Callable[..., fm.Result] = fm.solve, **changes: Any) -> fm.Result:
        constraints = [fm.MaxLinear(self.A, self.b), *([self.other()] if self.other else [])]
        problem = fm.Problem(self.objective(self.points), constraints, self.domain)
        options = {"x0": np.zeros(self.A.shape[1]), "theta2": 0.5} | dict(self.options) | changes
        return solve(problem, 0.04, **ALGORITHM_2 | options)


@functools.cache
def _arrays(n: int) -> tuple[Floats, Floats]:
    rng = np.random.default_rng(0)
    points = (rng.normal(size=(40, n)) + 0.5) / n**0.5
    return points, rng.normal(size=(10, n)) + points.mean(axis=0) * n**0.5


def _few_sides(form: Form) -> Form:
    upper = np.ones(form.A.shape[1])
    upper[:20] = 1e-5 / upper.size**0.5
    return form._replace(domain=fm.Box(-1, upper))


def _ones(form: Form) -> Floats:
    return np.ones(form.A.shape[1])


FORMS: dict[str, Callable[[Form], Form]] = {
    BASE: lambda form: form,
    "no domain, the default start": lambda form: form._replace(domain=None).given(x0=None),
    "from the mean": lambda form: form.given(x0=form.points.mean(axis=0)),
    "from half a point": lambda form: form.given(x0=form.points[0] / 2),
    "a point repeated": lambda form: form._replace(points=np.r_[form.points, form.points[:1]]),
    "opposite rows": lambda form: form._replace(A=np.r_[form.A, -form.A]),
    "centred points": lambda form: form._replace(points=form.points - form.points.mean(axis=0)),
    "the points as a constraint too": lambda form: form._replace(
        other=lambda: fm.CoveringBall(form.points) - 3
    ),
    "nearly equal points": lambda form: form._replace(points=form.points[0] + 1e-3 * form.points),
    "time_limit=5": lambda form: form.given(time_limit=5),
    "time_limit=1": lambda form: form.given(time_limit=1),
    "a callback": lambda form: form.given(callback=lambda _: None),
    "sparse storage": lambda form: form._replace(A=scipy.sparse.csr_array(form.A)),
    "a wide box": lambda form: form._replace(domain=fm.Box(-1, 1)),
    "an infinite box": lambda form: form._replace(domain=fm.Box(-np.inf, np.inf)),
    "a budget that cannot bind": lambda form: form._replace(
        other=lambda: fm.MaxAbsLinear(_ones(form), 1e5)
    ),
    "a callback that reads fun": lambda form: form.given(callback=lambda so_far: so_far.fun < 0),
    "a history and a bound": lambda form: form.given(history=True, certify=True),
    "a row switched off": lambda form: form._replace(b=np.r_[np.inf, np.ones(9)]),
    "a row that is a sum of others": lambda form: form._replace(
        A=np.r_[form.A, form.A[:1] + form.A[1:2]], b=np.r_[np.ones(10), 2]
    ),
    "a ball about a point's half": lambda form: form._replace(
        domain=fm.Ball(1, form.points[0] / 2)
    ),
    "a box with twenty near sides": _few_sides,
    "float32 points": lambda form: form._replace(points=form.points.astype(np.float32)),
    "a multiple plus a constant": lambda form: form._replace(
        objective=lambda points: 3 * form.objective(points) + 1
    ),
}
OBJECTIVES = {"median": fm.FermatTorricelli, "covering ball": fm.CoveringBall}


def make_form(objective: str, name: str, n: int = LARGE) -> Form:
    return FORMS[name](Form(OBJECTIVES[objective], *_arrays(n)))


def plainest(n: int = LARGE) -> tuple[Callable[[], fm.Result], Callable[[], fm.Result]]:
    """The median of 100 points from the default start, and from 0."""
    points = np.random.default_rng(0).normal(size=(100, n)) / n**0.5

    def run(**options: Any) -> fm.Result:
        return fm.solve(fm.Problem(fm.FermatTorricelli(points)), 0.037, **ALGORITHM_2 | options)

    return run, functools.partial(run, x0=np.zeros(n))
