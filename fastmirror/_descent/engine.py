"""The engine that runs the kernels' loop."""

from .._model.checks import LARGEST
from .._model.problem import Problem
from ..kernels import loop, walk
from ..kernels.functions.maximum import make_maximum
from ..kernels.log import Log, Tally
from ..kernels.runtime.blocks import SLICE_WORK
from ..kernels.runtime.hints import Floats
from ..kernels.runtime.pool import Team


class CompiledEngine:
    def __init__(self, team: Team, problem: Problem, x0: Floats) -> None:
        objective, *constraints = (f._kernel(x0, team) for f in problem._functions.values())
        self._functions = objective, make_maximum(constraints)
        self._domain, self._walk = problem._domain, walk.make_walk(x0.size, team)

    def make_tally(self) -> Tally:
        return Tally.zeros()

    def place(self, x: Floats) -> None:
        walk.place(self._walk, x)
        self._prox = self._domain._kernel(x)

    def position(self) -> Floats:
        return self._walk.at.scale * self._walk.v

    def advance(self, log: Log, rule: loop.Rule, last: int) -> int:
        try:
            return loop.advance(
                *self._functions, self._prox, self._walk, log, rule, last, SLICE_WORK
            )
        except KeyboardInterrupt:
            walk.moved(self._walk, LARGEST)  # it may have struck in mid-step: trust nothing cached
            raise
