"""Pairs of runs. The first is the harder one for a shortcut, and should cost little more."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np

import fastmirror as fm

from .solves import LARGE, Solve, few_heavy
from .systems import system

Pair: TypeAlias = tuple[Callable[[], Any], Callable[[], Any]]


def _callbacks() -> Pair:
    work = few_heavy(60, 100_000, 100, 0.03, eps=0.02, callback=lambda _: None)
    return partial(work.run, callback_every=10), work.run


def _beside_the_full_problem(work: Solve) -> Pair:
    """Pair the work with the same run under `history`, which needs every row."""
    return work.run, partial(work.run, history=True)


def _given_up() -> Solve:
    """Every row binds in the end, so the working set can only lose."""
    work = few_heavy(5, LARGE, 1, 0.0, eps=0.004, max_iter=3000)
    return work._replace(
        points=np.random.default_rng(0).normal(1, 1, (5, LARGE)), domain=fm.Ball(9)
    )


def _narrow_box() -> Pair:
    """Every side binds, but none does at the start or at the points' mean.

    A user's subclass never gets the span, and so takes the plain steps.
    """

    class Plain(fm.CoveringBall):
        pass

    points = np.random.default_rng(0).normal(size=(10, LARGE)) / LARGE**0.5
    points -= points.mean(axis=0)
    box = fm.Box(-1e-5, 1e-5)

    def run(kind: Any) -> fm.Result:
        return fm.solve(fm.Problem(kind(points), None, box), 0.04, "normalized", theta2=0.5)

    return partial(run, fm.CoveringBall), partial(run, Plain)


def _blocks() -> Pair:
    """Pair a list of 1,000 blocks with one matrix. Time and memory should be within 3 times."""
    work = system(LARGE)
    return work.in_blocks(1000).run, work.run


def _callback_in_a_sweep() -> Pair:
    """Pair a sweep with a callback and one without. The time should be within 4 times."""
    work = system(LARGE)
    return partial(work.run, callback=lambda _: None, callback_every=1000), work.run


SHORTCUTS: dict[str, Callable[[], Pair]] = {
    "1,000 blocks of sparse rows, over one matrix": _blocks,
    "a sweep with a callback every 1,000 steps, over one with none": _callback_in_a_sweep,
    "a callback every 10 steps, over one at each": _callbacks,
    "a set that is outgrown, over the full problem": lambda: _beside_the_full_problem(
        few_heavy(5, LARGE, 3000, 0.0, eps=0.03)
    ),
    "a set that is given up, over the full problem": lambda: _beside_the_full_problem(_given_up()),
    "a box that binds everywhere, over the full problem": _narrow_box,
}
