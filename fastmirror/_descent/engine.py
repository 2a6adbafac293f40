"""The engine that runs the kernels' loop."""

from .._model.checks import LARGEST
from .._model.problem import Problem
from ..kernels import loop, walk
from ..kernels.functions.maximum import make_maximum
from ..kernels.functions.oracle import CompiledOracle
from ..kernels.log import Log, make_tally
from ..kernels.runtime.blocks import SLICE_WORK, Team
from ..kernels.runtime.jit import Floats, Record

_MOST_COMPILED = 8  # constraints; a longer list would take too long to compile into one loop


class CompiledEngine:
    def __init__(self, team: Team, problem: Problem, x0: Floats) -> None:
        objective, *constraints = parts = [f._kernel(x0, team) for f in problem._functions.values()]
        self._functions = objective, make_maximum(constraints)
        self._domain, self._walk = problem._domain, walk.make_walk(x0.size, team)
        self._loop = loop.compiled
        if len(constraints) > _MOST_COMPILED:
            self._loop = loop.interpreted
        elif CompiledOracle in map(type, parts):
            self._loop = loop.compiled_for_oracles
        self._budget = 1 if self._loop is loop.interpreted else SLICE_WORK  # 1: a step a slice

    def make_tally(self) -> Record:
        return make_tally()

    def place(self, x: Floats) -> None:
        walk.place(self._walk, x)
        self._prox = self._domain._kernel(x)

    def position(self) -> Floats:
        return self._walk.at.scale * self._walk.v

    def advance(self, log: Log, rule: loop.Rule, last: int) -> int:
        try:
            return self._loop(
                *self._functions, self._prox, self._walk, log, rule, last, self._budget
            )
        except KeyboardInterrupt:
            walk.moved(self._walk, LARGEST)  # it may have struck in mid-step: trust nothing cached
            raise
