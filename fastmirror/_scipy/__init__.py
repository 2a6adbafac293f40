"""`solve` and `polish` as a method of `scipy.optimize.minimize`, which hands over its input raw."""

import inspect
import sys
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from .._descent.solve import solve
from .._model import checks
from .._model.oracle import Function
from .._model.problem import Problem
from .._model.result import Result, Status, as_dict
from .._polish import polish
from ..kernels.runtime.hints import Floats
from .translation import as_box, as_function, with_jac

_GIVEN = {"problem", "x0", "callback"}
_STOPPED = 99  # This is SciPy's status for a callback that raised StopIteration.


def scipy_method(
    fun: Callable[..., Any],
    x0: Any,
    args: tuple[Any, ...] = (),
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    tol: float | None = None,
    maxiter: int | None = None,
    disp: bool = False,
    **options: Any,
) -> Any:
    """Serve as ``method=`` in `scipy.optimize.minimize`.

    Parameters
    ----------
    fun, x0, args, jac, bounds, constraints, callback
        As for `minimize`. `fun` must be convex, and each constraint must describe a convex set.
        `jac`, and each non-linear constraint's, must give a subgradient, or be True if `fun`
        returns one too. The callback sees the best point so far.
    hess, hessp
        Not used.
    tol, maxiter
        Other names for `eps` and `max_iter`. For `polish`, `tol` is its own.
    disp : bool
        Whether to print the result.
    **options
        Any argument of `solve`. `eps` or `tol` is required, and so is `theta2` unless all bounds
        are finite. With ``"method": "polish"``, any argument of `polish`.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With the fields of `Result`, and `nfev` and `njev`.

    Examples
    --------
    >>> from scipy.optimize import minimize
    >>> def taxicab(x):
    ...     return abs(x - [1, 2]).sum(), np.sign(x - [1, 2])
    >>> options = {"method": "polish"}
    >>> result = minimize(taxicab, [0, 0], jac=True, method=fm.scipy_method, options=options)
    >>> result.x.round(6).tolist()
    [1.0, 2.0]
    """
    from scipy.optimize import OptimizeWarning

    polishing = options.get("method") == "polish"
    solver: Callable[..., Result] = polish if polishing else solve
    known = inspect.signature(solver).parameters.keys() - _GIVEN
    if unknown := sorted(options.keys() - known - {"method"}):
        warnings.warn(
            f"Unknown solver options: {', '.join(unknown)}", OptimizeWarning, stacklevel=3
        )
    settings: dict[str, Any] = {"max_iter": maxiter}
    if tol is not None:
        settings["tol" if polishing else "eps"] = tol
    settings |= {name: options[name] for name in options.keys() & known}
    if not polishing and settings.get("eps") is None:
        raise ValueError(
            'eps is needed: pass options={"eps": ...} or tol, or options={"method": "polish"}'
        )
    evaluate = with_jac(fun, jac, args, "the objective")
    x0 = checks.vector(x0, "x0")
    calls = 0

    def objective(x: Floats) -> tuple[Any, Any]:
        nonlocal calls
        calls += 1
        value, gradient = evaluate(x)
        return value, np.ravel(gradient) if np.size(gradient) == x.size else gradient

    objective.__name__ = getattr(getattr(fun, "fun", fun), "__name__", "fun")
    many = isinstance(constraints, Iterable) and not isinstance(constraints, dict | str)
    listed = constraints if many else [constraints]
    parts = [as_function(c, f"constraints[{i}]") for i, c in enumerate(listed) if c is not None]
    problem = Problem(
        Function(objective), [g for g in parts if g is not None], as_box(bounds, x0.size)
    )
    result = solver(problem, x0=x0, callback=_callback(callback), **settings)
    if disp:
        print(result)
    return _optimize_result(result, nfev=calls, njev=calls)


def _optimize_result(result: Result, **counts: int) -> Any:
    from scipy.optimize import OptimizeResult

    status = _STOPPED if result.status == Status.STOPPED else int(result.status)
    return OptimizeResult(as_dict(result, with_none=True), status=status, **counts)


def _parameters(function: Callable[..., Any]) -> set[str]:
    """Return the names alone. From Python 3.14, an annotation may fail to evaluate."""
    if sys.version_info >= (3, 14):
        from annotationlib import Format

        return set(inspect.signature(function, annotation_format=Format.STRING).parameters)
    return set(inspect.signature(function).parameters)


def _callback(callback: Callable[..., Any] | None) -> Callable[[Result], None] | None:
    if callback is None:
        return None
    try:
        wants_result = _parameters(callback) == {"intermediate_result"}
    except ValueError:  # Some built-in functions have no signature.
        wants_result = False

    def call(result: Result) -> None:
        if wants_result:
            callback(intermediate_result=_optimize_result(result))
        else:
            callback(result.x)

    return call
