"""What a solve returns."""

import textwrap
from collections.abc import Callable
from dataclasses import dataclass, fields
from enum import IntEnum
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..kernels.runtime.hints import Floats
from .domains import Box
from .pickling import constructor


class Status(IntEnum):
    """Why a run ended. `Result.message` says what to do about it.

    Examples
    --------
    >>> fm.solve(fm.paper.example(1), eps=1e-6, max_iter=5).status.name
    'ITERATION_LIMIT'
    """

    SUCCESS = 0
    ITERATION_LIMIT = 1
    TIME_LIMIT = 2
    STOPPED = 3  # The callback stopped the run.
    INTERRUPTED = 4  # Ctrl-C stopped the run.
    # No point is feasible. From `solve`, it may also mean that a given constant is wrong.
    INFEASIBLE = 5
    NO_GUARANTEE = 6  # The run ended, but an assumption of the theorem fails.
    STALLED = 7  # `polish` could get no closer.
    RUNNING = 8  # The run is not over. Only callbacks see this.
    UNBOUNDED = 9  # `polish` found f to fall without end.

    def __reduce_ex__(self, protocol: Any) -> Any:
        return constructor(self), (self.value,)


class _Deferring:
    """An object some of whose attributes are computed when they are first read. See `defer`."""


# This reads an object's attributes without computing the deferred ones.
_stored = vars(_Deferring)["__dict__"].__get__


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(_Deferring):
    """The answer, and how far it can be trusted.

    Attributes
    ----------
    x : ndarray of shape (n,)
        The productive iterate of least f; the last iterate, if no step was productive. From
        `polish`, the best feasible point.
    fun : float
        f(x).
    maxcv : float
        The violation max(0, g(x)). The paper's Algorithms 2 and 3 allow a large one.
    maxcv_bound : float or None
        The violation that the method allows at x.
    nit, n_productive : int
        All steps, and those along ∇f. For `polish`, its own steps, and 0.
    success : bool
        Whether the method's guarantee holds.
    status : Status
    message : str
    history : numpy.recarray or None
        At most 16,384 steps, spread evenly over the run, with the fields ``step``, ``f`` (NaN
        unless the step was productive), ``g`` (NaN at a projection on the surrogate constraint),
        ``productive`` and ``best`` (the least f so far).
    lower_bound, gap : float or None
        A proved bound on the optimum, and ``fun - lower_bound``.
    multipliers : ndarray or None
        From `polish`: one for each row and for each other constraint, in their own units.
    region : Box or None
        From `polish` on an unbounded domain: the box about x over which `lower_bound` is proved.
        None means that it is proved over the whole domain.

    Examples
    --------
    >>> result = fm.polish(fm.Problem(fm.CoveringBall([[0, 0], [6, 8]])))
    >>> result.success, round(result.fun, 6), result.gap <= 1e-8 * result.fun
    (True, 5.0, True)
    """

    x: Floats
    fun: float
    maxcv: float
    nit: int
    status: Status
    message: str
    n_productive: int = 0
    maxcv_bound: float | None = None
    history: np.recarray[Any, Any] | None = None
    lower_bound: float | None = None
    multipliers: Floats | None = None
    region: Box | None = None

    @property
    def success(self) -> bool:
        return self.status == Status.SUCCESS

    @property
    def gap(self) -> float | None:
        return None if self.lower_bound is None else self.fun - self.lower_bound

    def __reduce__(self) -> tuple[object, ...]:
        given = {field.name: getattr(self, field.name) for field in fields(self)}
        return partial(constructor(self), **given), ()

    if not TYPE_CHECKING:  # A type checker would take every misspelt name for a deferred one.

        def __getattr__(self, name: str) -> object:
            """Compute a field that `defer` has put off."""
            stored = _stored(self)
            if compute := stored.get("_deferred", {}).get(name):
                stored.setdefault(name, compute())
                stored["_deferred"].pop(name, None)
            return object.__getattribute__(self, name)

        @property
        def __dict__(self) -> dict[str, object]:
            """Compute every deferred field, so that `vars` and `dir` see them all."""
            stored = _stored(self)
            if "_deferred" not in stored:
                return stored
            return {field.name: getattr(self, field.name) for field in fields(self)}

    def __repr__(self) -> str:
        allowed = "" if self.maxcv_bound is None else f" (the method allows {self.maxcv_bound:.4g})"
        productive = f" ({self.n_productive:,} productive)" if self.n_productive else ""
        lines = {
            "success": f"{self.success}. {self.message}",
            "fun": f"{self.fun:.10g}",
            "maxcv": f"{self.maxcv:.4g}{allowed}",
        }
        if self.gap is not None:
            where = " over `region`" if self.region else ""
            lines["lower_bound"] = f"{self.lower_bound:.10g}{where}"
            lines["gap"] = f"{self.gap:.3g}"
            if self.gap < 0 < self.maxcv:
                lines["gap"] += (
                    " (negative: x is infeasible, and no feasible point has so low an f)"
                )
        lines["nit"] = f"{self.nit:,}{productive}"
        lines["x"] = np.array2string(self.x, 200, precision=6, threshold=6, edgeitems=2)
        return "\n".join(
            textwrap.fill(text, 100, initial_indent=f"{name:>11}: ", subsequent_indent=" " * 13)
            for name, text in lines.items()
        )


delattr(Result, "maxcv_bound")  # The class's default would hide a deferred value.


def defer(result: Result, **computations: Callable[[], object]) -> None:
    """Replace some fields by what these functions return, when each is first read."""
    stored = _stored(result)
    stored["_deferred"] = computations
    for name in computations:
        del stored[name]


def has_deferred_fields(result: Result) -> bool:
    """Return whether some field is still to be computed."""
    return bool(_stored(result).get("_deferred"))


def as_dict(result: Result, with_none: bool = False) -> dict[str, Any]:
    names = ["success", *(field.name for field in fields(result)), "gap"]
    values = {name: getattr(result, name) for name in names}
    return {name: value for name, value in values.items() if with_none or value is not None}


class OracleError(ValueError):
    """An oracle returned NaN, infinity or a wrong shape during a solve.

    Attributes
    ----------
    result : Result or None
        The best point before that, if any step was productive.

    Examples
    --------
    >>> try:
    ...     fm.polish(fm.Problem(fm.Function(lambda x: (np.nan, x))), x0=[1])
    ... except fm.OracleError as error:
    ...     print(error)
    at step 0, the oracle '<lambda>' gave a bad answer: the value is NaN
    """

    result: Result | None = None

    def __reduce__(self) -> tuple[object, ...]:
        return constructor(self), self.args, vars(self)
