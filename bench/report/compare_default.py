"""The default method beside diminishing steps, a hand-written loop and the reference."""

import statistics
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import fastmirror as fm

from ..measure import medians
from ..workloads.accuracy import readme_example
from ..workloads.digits import DIGITS, DIVISORS, Digits
from .peers import diminishing_loop
from .tables import Rows, beside, duration, two_digits

_SAMPLED_SECONDS = 4.0  # A longer run of diminishing steps is cut short here, and extrapolated.


def readme() -> Rows:
    """Time the README's example on one thread, as the hand-written loop runs."""
    from threadpoolctl import threadpool_limits

    yield ["solver", "ε", "f − f*", "time"]
    work = readme_example()._replace(options={"eps": 1e-3, "method": "halving"})
    objective = work.problem().objective
    least = work.polish(tol=1e-10).fun
    runs: dict[tuple[str, float], Callable[[], Any]] = {
        ("`solve`", 1e-3): lambda: work.run(threads=1).x,
        ("The reference", 1e-3): lambda: work.run(fm.reference.solve).x,
        ("Diminishing steps, hand-written in Numba", 0.1): partial(
            diminishing_loop, work.points, work.A, work.b, 0.1
        ),
    }
    with threadpool_limits(1):
        seconds = medians(*runs.values(), rounds=3)
    for ((title, eps), run), taken in zip(runs.items(), seconds, strict=True):
        error = objective(run()) - least
        shown = duration(taken) if taken is seconds[0] else beside(taken, seconds[0])
        yield [title, f"{eps:g}", f"{error:.2g}", shown]


def _diminishing_seconds(work: Digits) -> list[tuple[float, bool]]:
    """Return the seconds for each divisor, and whether they are extrapolated.

    The productive steps grow as 1/ε² from the last run that finished. Each is taken to cost what
    the first ones did, although those need the fewest projections.
    """
    found = []
    steps_over_square = 1.0
    work.run(DIVISORS[0], "diminishing", max_iter=50, threads=1)
    for divisor in DIVISORS:
        run = partial(work.run, divisor, "diminishing", threads=1)
        began = time.perf_counter()
        result = run(time_limit=None if divisor == DIVISORS[0] else _SAMPLED_SECONDS)
        seconds = time.perf_counter() - began
        if result.success:
            steps_over_square = result.n_productive / divisor**2
            (seconds,) = medians(run, rounds=3)
        else:
            seconds *= max(steps_over_square * divisor**2 / result.n_productive, 1.0)
        found.append((seconds, not result.success))
    return found


def digits() -> Rows:
    yield ["problem", *(f"ε = R/{divisor}" for divisor in DIVISORS)]
    leads: dict[int, list[float]] = {divisor: [] for divisor in DIVISORS}
    for name in DIGITS:
        work = DIGITS[name]()
        cells = []
        for divisor, (theirs, is_guess) in zip(DIVISORS, _diminishing_seconds(work), strict=True):
            run = partial(work.run, divisor, threads=1)
            assert run().success
            (ours,) = medians(run, rounds=3)
            leads[divisor].append(theirs / ours)
            cells.append(f"{duration(ours)} ({'≈' * is_guess}{two_digits(theirs / ours)}×)")
        yield [name[0].upper() + name[1:].replace("|", r"\|"), *cells]
    yield ["The median", *(f"{two_digits(statistics.median(own))}×" for own in leads.values())]
