"""Adaptive mirror descent on the compiled kernels."""

import inspect
from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from .._model.problem import Problem
from .._model.result import Result
from .engine import COMPILED
from .pipeline import run_pipeline
from .strategy import EVERY_SHORTCUT, Shortcut


def solve(
    problem: Problem,
    eps: float,
    method: str = "halving",
    *,
    ctol: float | None = None,
    x0: ArrayLike | None = None,
    theta2: float | None = None,
    lipschitz: float | None = None,
    mu: float | None = None,
    radius: float | None = None,
    smoothness: float | None = None,
    gradient_bound: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    callback: Callable[[Result], object] | None = None,
    callback_every: int = 1,
    history: bool = False,
    progress: bool = False,
    threads: int | None = None,
    certify: bool = False,
) -> Result:
    """Minimise f over Q, subject to g ≤ 0, by adaptive mirror descent.

    Parameters
    ----------
    problem : Problem
    eps : float
        The accuracy, as a length in x. A successful run has f(x) − f* ≤ eps·M_f, where M_f is the
        objective's Lipschitz constant. For "restarted", eps is the error in f and g.
    method : str
        - "halving": it projects on the constraint, and stops once it has proved the guarantee.
        - "projected": it projects too, and takes the paper's 2·theta2/eps² steps of length eps.
        - "diminishing": "projected" with steps that shrink toward the end of the run.
        - "adaptive", Algorithm 1: g(x) ≤ eps, in up to M_g² times the paper's count of steps.
        - "normalized", Algorithm 2: g(x) ≤ eps·‖∇g(x)‖, which can be a large violation.
        - "quasiconvex", Algorithm 3: g(x) ≤ eps·M_g, for a g that need not be convex.
        - "restarted", Algorithm 4: f(x) − f* ≤ eps and g(x) ≤ eps in O(1/eps) steps,
          for strongly convex f and g.
    ctol : float, optional
        For the three methods that project: the violation that x may have. By default each row or
        function with the slope s is held to eps·min(1, s/1000), so its units do not matter. With no
        objective the default is eps.
    x0 : array_like of shape (n,), optional
        The start, projected on the domain. By default the domain's centre; on an unbounded domain,
        the mean of the objective's points, or the origin.
    theta2 : float, optional
        A bound on ½‖x0 − x*‖², or on the relative entropy on the simplex.
    lipschitz : float, optional
        M_g, a bound on the dual norm of the constraint's subgradients. Algorithms 3 and 4 use it.
    mu, radius, smoothness, gradient_bound : float, optional
        For "restarted": the modulus of strong convexity, a bound on ‖x0 − x*‖, the Lipschitz
        constant of the gradients of f's pieces, and a bound on those gradients' norms at x*.
    max_iter : int, optional
    time_limit : float, optional
        In seconds, compilation apart. A limit, like Ctrl-C, returns the best point so far with
        `success` false.
    callback : callable, optional
        Called with the `Result` so far. Returning True or raising StopIteration stops the run.
    callback_every : int
        The number of steps between calls. A call costs far more than a small problem's step.
    history : bool
        Whether to fill `Result.history`.
    progress : bool
        Whether to draw a bar on standard error.
    threads : int, optional
        The most threads to use, within Numba's own setting. The result does not depend on it.
    certify : bool
        Whether to prove `Result.lower_bound` from the subgradients. The problem must be convex and
        its domain bounded. "halving" proves a bound without this, and reports the better one.

    Returns
    -------
    Result
        x may violate g ≤ 0 by `maxcv_bound`. `maxcv` says by how much it does.

    Raises
    ------
    ValueError
        If a constant is neither given nor fixed by the data, or the method does not fit.
    OracleError
        If an oracle returns NaN or a wrong shape.

    References
    ----------
    Stonyakin, Stepanov, Gasnikov and Titov, "Mirror descent for constrained optimization problems
    with large subgradient values of functional constraints", Computer Research and Modeling 12(2),
    2020, pp. 301–317.

    Examples
    --------
    >>> problem = fm.Problem(fm.FermatTorricelli([3, 4]), fm.MaxLinear([1, 0], b=0), fm.Ball(9))
    >>> result = fm.solve(problem, eps=0.01)
    >>> result.success, round(result.fun, 1), result.maxcv <= 1e-5, result.gap <= 0.01
    (True, 3.0, True, True)
    """
    return run_pipeline(dict(locals()), COMPILED, EVERY_SHORTCUT)


def solve_with(allowed: Shortcut, *args: Any, **kwargs: Any) -> Result:
    """Do what `solve` does with only the `allowed` shortcuts. It serves tests and benchmarks."""
    arguments = inspect.signature(solve).bind(*args, **kwargs)
    arguments.apply_defaults()
    return run_pipeline(arguments.arguments, COMPILED, allowed)
