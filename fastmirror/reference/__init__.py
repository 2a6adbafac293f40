"""The same methods in plain NumPy: the check on the kernels, and the baseline for their speed."""

from collections.abc import Callable

from numpy.typing import ArrayLike

from .._descent.pipeline import run_pipeline
from .._descent.strategy import CHANGE_THE_ITERATES
from .._model.problem import Problem
from .._model.result import Result
from ._descent import PLAIN

__all__ = ["solve"]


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
    """Do what `fastmirror.solve` does, evaluating everything in full at every step.

    The arguments and the result are the same. `threads` has no effect: BLAS chooses its own.

    Examples
    --------
    >>> problem = fm.Problem(fm.FermatTorricelli([3, 4]), fm.MaxLinear([1, 0], b=0), fm.Ball(9))
    >>> fm.reference.solve(problem, eps=0.5).nit == fm.solve(problem, eps=0.5).nit
    True
    """
    # The reference shares the shortcuts that change the iterates, and no others.
    return run_pipeline(dict(locals()), PLAIN, CHANGE_THE_ITERATES)
