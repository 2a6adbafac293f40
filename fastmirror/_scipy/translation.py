"""SciPy's functions, bounds and constraints as ours."""

import contextlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from .._model.checks import is_sparse
from .._model.domains import Box
from .._model.function import BaseFunction
from .._model.oracle import BadAnswer, Function
from .._model.rows import MaxLinear
from ..kernels.runtime.hints import Floats


def with_jac(fun: Any, jac: Any, args: Any, owner: str) -> Callable[[Floats], tuple[Any, Any]]:
    """Return x ↦ (the value, its jac). A `jac` of True says that `fun` returns both."""

    def both(x: Floats) -> tuple[Any, Any]:
        if jac is not True:
            return fun(x.copy(), *args), jac(x, *args)
        answer = fun(x, *args)
        if not isinstance(answer, tuple | list) or len(answer) != 2:
            raise BadAnswer(f"{owner} has jac=True, so its fun must return (value, jac)")
        return answer[0], answer[1]

    if jac is not True and not callable(jac):
        raise ValueError(
            f"{owner} needs jac, a function that returns a subgradient: "
            "finite differences do not give one at a kink"
        )
    return both


def _side(side: Any, sign: int) -> float:
    number = np.asarray(side).item()
    return sign * math.inf if number is None else float(number)


def as_box(bounds: Any, n: int) -> Box | None:
    if bounds is None:
        return None
    if hasattr(bounds, "lb"):
        lower = np.ravel(bounds.lb)
        upper = np.ravel(bounds.ub)
    elif pairs := list(bounds):
        try:
            lower, upper = np.array([(_side(low, -1), _side(high, 1)) for low, high in pairs]).T
        except (TypeError, ValueError):
            raise ValueError(
                "bounds must be a Bounds, or a sequence of (lower, upper) pairs"
            ) from None
    else:
        return None
    if lower.size not in (1, n):
        raise ValueError(f"bounds has {lower.size} entries, but x0 has {n}")
    return Box(np.broadcast_to(lower, n), np.broadcast_to(upper, n))


def as_function(constraint: Any, name: str) -> BaseFunction | None:
    """Return the constraint as a function that is at most 0 where it holds; None if it is void."""
    from scipy.optimize import LinearConstraint, NonlinearConstraint

    if isinstance(constraint, dict):
        kind = str(constraint.get("type")).lower()
        if kind not in ("eq", "ineq") or "fun" not in constraint:
            raise ValueError(f'{name} needs a "fun", and a "type" that is "ineq"')
        fun = constraint["fun"]
        jac = constraint.get("jac")
        args = constraint.get("args", ())
        lower, upper = _sides(0.0, 0.0 if kind == "eq" else math.inf, name)
        return _nonlinear(fun, jac, args, lower, upper, name)
    if not isinstance(constraint, LinearConstraint | NonlinearConstraint):
        raise TypeError(f"{name} must be a dict, a LinearConstraint or a NonlinearConstraint")
    if np.any(constraint.keep_feasible):
        raise ValueError(
            f"{name} asks for keep_feasible, but mirror descent steps outside constraints"
        )
    lower, upper = _sides(constraint.lb, constraint.ub, name)
    if np.isinf(lower).all() and np.isinf(upper).all():
        return None
    if isinstance(constraint, NonlinearConstraint):
        return _nonlinear(constraint.fun, constraint.jac, (), lower, upper, name)
    sparse = is_sparse(constraint.A)
    # `MaxLinear` checks the matrix, and puts it in a form that can be indexed.
    A = MaxLinear(constraint.A).A
    above = np.flatnonzero(upper < math.inf)
    below = np.flatnonzero(lower > -math.inf)
    rows = (scipy.sparse.vstack if sparse else np.vstack)([A[above], -A[below]])
    return MaxLinear(rows, np.concatenate([upper[above], -lower[below]]))


def _sides(lb: Any, ub: Any, name: str) -> tuple[Floats, Floats]:
    lower, upper = np.broadcast_arrays(np.ravel(lb).astype(float), np.ravel(ub).astype(float))
    if not ((lower <= upper) & (lower < math.inf) & (upper > -math.inf)).all():
        raise ValueError(f"{name} cannot hold: its lb is above its ub, or one of them is NaN")
    return lower, upper


def _nonlinear(fun: Any, jac: Any, args: Any, lower: Floats, upper: Floats, name: str) -> Function:
    if (lower == upper).any():
        raise ValueError(
            f"{name} is an equality, whose set is not convex unless it is linear: "
            "give a linear one as a LinearConstraint"
        )
    evaluate = with_jac(fun, jac, args, name)

    def worst(x: Floats) -> tuple[Any, Any]:
        values, jacobian = evaluate(x)
        values = np.ravel(values)
        if not values.size:
            return -1.0, 0 * x
        if values.size > 1 and lower.size not in (1, values.size):
            raise BadAnswer(f"{name} has {lower.size} bounds, but gives {values.size} values")
        sparse = is_sparse(jacobian)
        jacobian = jacobian if sparse else np.asarray(jacobian)
        shape = values.size, x.size
        if 1 in shape:  # A Jacobian with one row or one column may come in any shape.
            with contextlib.suppress(ValueError):
                jacobian = jacobian.reshape(shape)
        if not np.isfinite(values).all():
            return np.abs(values).sum(), 0 * x  # `Function` reports a value that is not finite.
        if jacobian.shape != shape:
            raise BadAnswer(
                f"the jac of {name} must have shape {shape}, but it has {jacobian.shape}"
            )
        excess = np.stack(np.broadcast_arrays(values - upper, lower - values))
        side, i = divmod(excess.argmax(), excess.shape[1])
        k = i % values.size  # One value may have several bounds.
        row = jacobian.tocsr()[[k]].toarray()[0] if sparse else jacobian[k]
        return excess[side, i], row * (-1.0 if side else 1.0)

    worst.__name__ = name
    return Function(worst)
