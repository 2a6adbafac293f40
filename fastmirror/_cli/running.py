"""What `solve` and `example` share: the solver's flags, the run and its report."""

import argparse
import json
import sys
from collections.abc import Callable, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

from .._descent.methods import METHODS
from .._descent.solve import solve
from .._model import checks
from .._model.problem import Problem
from .._model.result import Result, Status, as_dict
from .._polish import polish, require_convex
from .._watch.clock import clock, compile_seconds
from .._watch.progress import is_terminal
from ..kernels.runtime.hints import Floats
from .output import save

UNSUCCESSFUL, INTERRUPTED = 1, 130
_OF_SOLVE = "eps", "ctol", "method", "certify", "max_iter", "time_limit", "threads", "progress"
_OF_POLISH = "tol", "max_iter", "time_limit", "progress"


class Stage(NamedTuple):
    name: str
    result: Result
    seconds: float


def note(message: str) -> None:
    print("fastmirror:", *message.split(), file=sys.stderr)


def warn(message: str) -> None:
    print("warning:", *message.split(), file=sys.stderr)


def number(text: str) -> float:
    """Read 0.25, 1e-3, 1/6 or inf."""
    try:
        return float(Fraction(text) if "/" in text else text)
    except ArithmeticError:
        raise ValueError(text) from None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("solver").add_argument
    add("--eps", type=number, help="the accuracy of mirror descent, such as 0.01 or 1/6")
    add("--method", choices=METHODS, help="the method of mirror descent (default: halving)")
    add(
        "--ctol",
        type=number,
        help="the violation allowed by a method that projects (default: by each row's slope)",
    )
    add("--certify", action="store_true", help="prove a lower bound from the steps")
    add("--polish", action="store_true", help="find a feasible point with a proved gap")
    add("--tol", type=number, help="the gap for --polish (default: 1e-8)")
    add("--max-iter", type=number, metavar="STEPS", help="a limit on each solver's steps")
    add("--time-limit", type=number, metavar="SECONDS", help="a limit on each solver's time")
    add("--threads", type=int, help="the most threads that mirror descent may use")
    add = parser.add_argument_group("output").add_argument
    on_or_off = argparse.BooleanOptionalAction
    add("--progress", action=on_or_off, help="draw a bar (default: on a terminal)")
    add("--json", action="store_true", help="print the result as JSON")
    add("--output", type=Path, metavar="FILE", help="save x as .npy or .csv")


def timed(name: str, run: Callable[[], Result]) -> Stage:
    began = clock()
    result = run()
    return Stage(name, result, clock() - began)


def settings(options: argparse.Namespace, names: Sequence[str] = _OF_SOLVE) -> dict[str, Any]:
    """Return the arguments of `solve`, or of `polish`, that the flags give."""
    given = {name: value for name in names if (value := getattr(options, name)) is not None}
    return {"progress": is_terminal()} | given


def require_consistent(options: argparse.Namespace) -> None:
    """Refuse a flag that would be ignored."""
    if options.eps is None and not options.polish:
        raise ValueError("give --eps for mirror descent, or --polish for a proved optimum")
    if options.tol is not None:
        if not options.polish:
            raise ValueError("--tol needs --polish: the accuracy of mirror descent is --eps")
        checks.number(options.tol, "tol")
    for name in "method", "certify", "threads", "ctol", "theta2", "lipschitz", "mu":
        value = getattr(options, name, None)
        if options.eps is None and value is not None and value is not False:
            raise ValueError(f"--{name} needs --eps: --polish alone runs no mirror descent")


def run_stages(problem: Problem, options: argparse.Namespace, **constants: Any) -> list[Stage]:
    """Run mirror descent if there is an eps, and then `polish` if it is asked for."""
    if options.polish:
        require_convex(problem)
    stages = []
    x0 = constants.get("x0")
    given = settings(options, _OF_POLISH)
    if options.eps is not None:
        stages.append(timed("solve", lambda: solve(problem, **settings(options), **constants)))
        if stages[0].result.status == Status.INTERRUPTED:
            return stages
        x0 = stages[0].result.x
    if options.polish:
        try:
            stages.append(timed("polish", lambda: polish(problem, x0, **given)))
        except KeyboardInterrupt:  # Ctrl-C came before `polish` had a point of its own.
            if not stages:
                raise
            note("interrupted before polish began")
    return stages


def _named(x: Floats, names: Sequence[str]) -> str:
    shown = range(x.size) if x.size <= 8 else [0, 1, 2, x.size - 1]
    pairs = [f"{names[j] or f'x[{j}]'} = {x[j]:.7g}" for j in shown]
    return ", ".join(pairs if x.size <= 8 else [*pairs[:3], "...", pairs[3]])


def report(
    stages: list[Stage],
    options: argparse.Namespace,
    seconds: dict[str, float],
    names: Sequence[str] = (),
) -> int:
    """Save and print the last stage's result, and return the exit code. `names` are x's."""
    result = stages[-1].result
    seconds = {"compile": compile_seconds()} | seconds
    seconds |= {stage.name: stage.seconds for stage in stages}
    try:
        if options.output:
            save(options.output, result.x)
    finally:
        if options.json:
            fields = as_dict(result) | {"status": result.status.name, "seconds": seconds}
            if result.region:
                fields["region"] = {"lower": result.region.lower, "upper": result.region.upper}
            fields |= {"columns": list(names)} if names else {}
            print(json.dumps(fields, default=lambda array: array.tolist()))
        else:
            for stage in stages:
                print(f"{stage.name}\n{stage.result}")
                if names:
                    print(f"{'that is':>11}:", _named(stage.result.x, names))
            print("seconds:", ", ".join(f"{name} {value:.3f}" for name, value in seconds.items()))
    if result.status == Status.INTERRUPTED or (options.polish and stages[-1].name != "polish"):
        return INTERRUPTED
    return 0 if result.success else UNSUCCESSFUL
