"""Solve one of the paper's examples."""

import argparse
from typing import Any

from .. import paper, reference
from .._model.result import Status
from .._watch.clock import clock
from . import running
from .memory import require_room
from .output import require_writable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "number", type=int, choices=[1, 2, 3, 4], help="the example's number in the paper"
    )
    parser.add_argument("--n", type=int, default=1000, help="the dimension (default: %(default)s)")
    parser.add_argument("--seed", type=int, default=0, help="the points' random seed (default: 0)")
    parser.add_argument("--reference", action="store_true", help="time the NumPy reference too")
    running.add_arguments(parser)
    parser.epilog = "Without --polish, or with --reference, --eps is 1/6 by default."


def run(options: argparse.Namespace) -> int:
    if options.output:
        require_writable(options.output)
    if options.eps is None and (options.reference or not options.polish):
        options.eps = 1 / 6
    running.require_consistent(options)
    require_room(f"example {options.number}", 8 * options.n * (1030 if options.number == 4 else 40))

    began = clock()
    problem = paper.example(options.number, options.n, options.seed)
    seconds = {"build": clock() - began}

    start: dict[str, Any] = {"x0": paper.start(options.n), "theta2": paper.THETA2}
    stages = running.run_stages(problem, options, **start)
    if options.reference and stages[-1].result.status != Status.INTERRUPTED:
        settings = running.settings(options) | start
        stages.insert(0, running.timed("reference", lambda: reference.solve(problem, **settings)))
    return running.report(stages, options, seconds)
