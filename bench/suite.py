"""The asv suite. Each `setup` runs its work once, so nothing is compiled on the clock."""

import functools
import hashlib
import importlib
import inspect
import itertools
import math
import statistics
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import fastmirror as fm

from .measure import compile_seconds, medians, peak_bytes, start_up
from .report.projected import reference_steps
from .report.sweep import sweep
from .workloads import reading, shapes
from .workloads.accuracy import ACCURACY, readme_example, true_error, with_optimum
from .workloads.budgets import MATRICES, groups, polish_along_path, under_budgets
from .workloads.budgets import OBJECTIVES as BUDGET_OBJECTIVES
from .workloads.digits import DIGITS, DIVISORS, with_proved_optimum
from .workloads.float32 import FLOAT32
from .workloads.forms import FORMS, OBJECTIVES, make_form
from .workloads.kernels import KERNELS, numbers_read, steps_in_span
from .workloads.nonsmooth import HINGES, ORACLES
from .workloads.shortcuts import SHORTCUTS
from .workloads.smooth import SMOOTH
from .workloads.solves import LARGE, LONG_SOLVES, POLISHES, SMALL, SOLVES
from .workloads.steep import STEEP
from .workloads.systems import SYSTEMS
from .workloads.wedges import WEDGES, projections_for_each_step

# A commit skips work that takes it more seconds than these: most work, long runs, and the forms.
_LONGEST = 6.0
_LONGEST_RUN = 240.0
_LONGEST_FORM = 1.0
_MOST_STEPS = 200_000  # A commit that zigzags is stopped after this many steps.
# An older release that cannot take a problem says so with one of these phrases.
_REFUSALS = "polish takes", "polish needs", "method must be one of", "b[0] is inf"
_FORMS = {key: functools.partial(make_form, *key) for key in itertools.product(OBJECTIVES, FORMS)}
_BUDGETS = {
    key: functools.partial(under_budgets, *key)
    for key in itertools.product(MATRICES, BUDGET_OBJECTIVES)
}
_DEFAULT_METHOD = {"eps": 1e-3, "method": "halving"}
_SOLVES = SOLVES | {
    "the README's example": readme_example,
    "the README's example, halving": lambda: readme_example()._replace(options=_DEFAULT_METHOD),
    "groups, halving": lambda: groups()._replace(options=_DEFAULT_METHOD),
}
_POLISHES: dict[str, Callable[[], Any]] = {**POLISHES, **ORACLES, **SMOOTH}


def _version(*modules: str) -> str:
    """Return a digest of these modules. asv's own would miss an edit to a workload."""
    sources = ((Path(__file__).parent / f"{name}.py").read_bytes() for name in ("suite", *modules))
    return hashlib.sha256(b"".join(sources)).hexdigest()


@functools.cache  # The cache is needed because asv sets up before every sample.
def prepared(
    make: Callable[[], Any], action: str, longest: float = _LONGEST
) -> tuple[Any, fm.Result]:
    """Run the work once, and skip it for a commit that refuses it or takes many seconds."""
    run = getattr(make(), action)
    try:
        # This compiles the kernels, which some releases count against the time limit.
        run(max_iter=8)
        result = run(time_limit=longest)
    except ValueError as error:
        if not str(error).startswith(_REFUSALS):
            raise
        raise NotImplementedError(str(error)) from error
    if result.status in (fm.Status.TIME_LIMIT, fm.Status.STALLED):
        raise NotImplementedError("this commit takes too long, or stalls")
    return run, result


def _require_default(public: Callable[..., Any], name: str) -> None:
    """Skip a commit in which that argument is unknown, or cannot be left out."""
    parameter = inspect.signature(public).parameters.get(name)
    if parameter is None or parameter.default is parameter.empty:
        raise NotImplementedError("this commit cannot state the problem")


class _Whole:
    """A group of whole solves. Its `setup` sets `run` and `result`, and the gate covers it."""

    param_names: tuple[str, ...] = ("work",)
    repeat = (2, 10, 1.5)  # A round takes from 2 to 10 samples, and stops early after 1.5 seconds.
    run: Callable[[], fm.Result]
    result: fm.Result

    def track_steps(self, *_: str) -> int:
        return self.result.nit

    def track_peak_memory(self, *_: str) -> int:
        return peak_bytes(self.run, warm=True)


class Kernels:
    version = _version("workloads/kernels", "workloads/solves")
    params = (list(KERNELS), [SMALL, LARGE])
    param_names = ("kernel", "n")
    repeat = (2, 10, 0.5)

    def setup(self, name: str, n: int) -> None:
        try:
            self.run = KERNELS[name](n)
            self.run()
        # `pytest bench` runs the same kernels, and reports such an error.
        except (AttributeError, TypeError) as error:
            raise NotImplementedError(f"this commit's kernels differ: {error}") from error

    def time_kernel(self, name: str, n: int) -> None:
        self.run()


class Solves(_Whole):
    version = _version(
        "workloads/solves",
        "workloads/accuracy",
        "workloads/budgets",
        "measure",
        "workloads/kernels",
        "../examples/truss",
    )
    params = (list(_SOLVES),)

    def setup(self, name: str) -> None:
        self.run, self.result = prepared(_SOLVES[name], "run")

    def time_solve(self, name: str) -> None:
        self.run()

    def track_numbers_read(self, name: str) -> float:
        """An oracle's time is charged as numbers read, so that count would depend on the host."""
        return math.nan if "oracle" in name else numbers_read(self.run)

    def track_productive_steps(self, name: str) -> int:
        return self.result.n_productive


class Forms(_Whole):
    """One problem written in many ways, each of which should find the span."""

    version = _version("workloads/forms", "measure")
    params = (list(OBJECTIVES), list(FORMS))
    param_names = ("objective", "form")

    def setup(self, objective: str, name: str) -> None:
        self.run, self.result = prepared(_FORMS[objective, name], "run", _LONGEST_FORM)

    def time_solve(self, objective: str, name: str) -> None:
        self.run()


class Polishes(_Whole):
    version = _version(
        "workloads/solves",
        "measure",
        "workloads/kernels",
        "workloads/nonsmooth",
        "workloads/smooth",
        "../examples/truss",
    )
    params = (list(_POLISHES),)

    def setup(self, name: str) -> None:
        self.run, self.result = prepared(_POLISHES[name], "polish")

    def time_polish(self, name: str) -> None:
        self.run()

    def track_steps(self, *_: str) -> int:
        """Count the steps in all n variables. On an oracle, they are its calls."""
        return self.result.nit - steps_in_span(self.run)


class Systems(_Whole):
    """Sparse rows and no objective."""

    version = _version("workloads/systems", "measure")
    params = (list(SYSTEMS),)

    def setup(self, name: str) -> None:
        _require_default(fm.Problem, "objective")
        self.run, self.result = prepared(SYSTEMS[name], "run")

    def time_solve(self, name: str) -> None:
        self.run()


class Float32(_Whole):
    version = _version("workloads/float32", "measure")
    params = (list(FLOAT32), [True, False])
    param_names = ("work", "copy")
    repeat = (2, 3, 3.0)
    timeout = 300

    def setup(self, name: str, copy: bool) -> None:
        if not copy:
            _require_default(fm.CoveringBall, "copy")
        self.work = FLOAT32[name]()
        self.run = functools.partial(self.work.run, copy)
        self.result = self.run()

    def time_run(self, name: str, copy: bool) -> None:
        self.run()

    def track_memory_over_input(self, name: str, copy: bool) -> float:
        return self.track_peak_memory() / self.work.points.nbytes


class LongRuns(_Whole):
    """Work of many seconds. asv times it once, and the gate compares only its counts."""

    version = _version("workloads/solves", "measure", "workloads/nonsmooth")
    params = ([*LONG_SOLVES, *HINGES],)
    rounds = 1
    repeat = (1, 1, 0.0)
    warmup_time = 0
    timeout = 900

    def setup(self, name: str) -> None:
        make, action = (HINGES[name], "polish") if name in HINGES else (LONG_SOLVES[name], "run")
        self.run, self.result = prepared(make, action, _LONGEST_RUN)

    def time_run(self, name: str) -> None:
        self.run()


class Shapes(_Whole):
    """A fixed number of steps on every shape of data."""

    version = _version("workloads/shapes")
    params = (list(shapes.CASES),)

    def setup(self, name: str) -> None:
        self.run = functools.partial(shapes.CASES[name](np.random.default_rng(0)).run, fm.solve)
        self.result = self.run()

    def time_solve(self, name: str) -> None:
        self.run()


class Sweep:
    """Our time on each of the `Shapes` over the reference's, on one thread."""

    version = _version("workloads/shapes", "report/sweep")
    params = (["median", "worst", *shapes.CASES],)
    param_names = ("case",)
    unit = "ratio"
    timeout = 900

    def setup_cache(self) -> dict[str, float]:
        ratios = {name: ours / plain for name, (ours, plain) in sweep().items()}
        summary = {"median": statistics.median(ratios.values()), "worst": max(ratios.values())}
        return ratios | summary

    def track_time_ratio(self, ratios: dict[str, float], name: str) -> float:
        return ratios[name]


class Projected(_Whole):
    """Whole solves under steep rows."""

    version = _version("workloads/steep", "workloads/solves", "measure")
    params = (list(STEEP),)
    param_names = ("constraint",)

    def setup(self, name: str) -> None:
        self.run, self.result = prepared(STEEP[name], "run", _LONGEST_RUN)

    def track_numbers_read(self, name: str) -> float:
        return numbers_read(self.run)

    def track_time(self, name: str) -> float:
        """Return the time in steps of the reference's Algorithm 2."""
        return reference_steps(STEEP[name]())


class Accuracy(_Whole):
    """The true error and the cost of constant and of diminishing steps, at equal eps."""

    version = _version("workloads/accuracy")
    params = (list(ACCURACY), ["projected", "diminishing"])
    param_names = ("problem", "method")
    repeat = (2, 5, 3.0)

    def setup(self, name: str, method: str) -> None:
        case, self.optimum = with_optimum(name)
        if method == "diminishing" or "ctol" in case.options:
            _require_default(fm.solve, "ctol")
        self.run = functools.partial(case.run, method)
        self.result = self.run()

    def time_solve(self, name: str, method: str) -> None:
        self.run()

    def track_error(self, name: str, method: str) -> float:
        return true_error(self.result, self.optimum)

    def track_productive_steps(self, name: str, method: str) -> int:
        return self.result.n_productive


class Wedges(_Whole):
    """Diminishing steps under constraints that make plain projections zigzag."""

    version = _version("workloads/wedges", "workloads/accuracy")
    params = (list(WEDGES),)
    param_names = ("constraint",)

    def setup(self, name: str) -> None:
        _require_default(fm.solve, "ctol")
        self.run = functools.partial(WEDGES[name]().run, "diminishing", max_iter=_MOST_STEPS)
        self.result = self.run()

    def track_projections(self, name: str) -> float:
        return projections_for_each_step(self.result)


class Digits(_Whole):
    """The default method at ε = R/divisor."""

    version = _version("workloads/digits", "workloads/accuracy", "workloads/budgets")
    params = (list(DIGITS), DIVISORS)
    param_names = ("problem", "divisor")
    rounds = 1
    repeat = (1, 3, 3.0)
    timeout = 600

    def setup(self, name: str, divisor: int) -> None:
        if inspect.signature(fm.solve).parameters["method"].default != "halving":
            raise NotImplementedError("this commit has no halving steps")
        work, self.optimum = with_proved_optimum(name)
        self.run = functools.partial(work.run, divisor)
        self.result = self.run()

    def time_solve(self, name: str, divisor: int) -> None:
        self.run()

    def track_error(self, name: str, divisor: int) -> float:
        return true_error(self.result, self.optimum)


class Budgets:
    """`polish` on the package's own problem, from the arrays to a proved 1e-8.

    Steps are not tracked, because a step of one method may cost as much as many of another.
    """

    version = _version("workloads/budgets", "workloads/accuracy", "workloads/solves")
    params = (list(MATRICES), list(BUDGET_OBJECTIVES))
    param_names = ("matrix", "objective")
    repeat = _Whole.repeat

    def setup(self, matrix: str, objective: str) -> None:
        self.run, _ = prepared(_BUDGETS[matrix, objective], "polish")

    def time_polish(self, matrix: str, objective: str) -> None:
        self.run()

    def track_peak_memory(self, matrix: str, objective: str) -> int:
        return peak_bytes(self.run, warm=True)


class BudgetsInPractice:
    """A path of twenty budgets, and a loose tolerance under many rows."""

    version = Budgets.version
    rounds = 1
    repeat = (1, 3, 5.0)
    timeout = 600

    def setup(self) -> None:
        self.groups = groups()
        self.short_rows = under_budgets("300,000 rows of 8 entries", "covering ball")
        self.groups.polish()

    def time_path(self) -> None:
        polish_along_path(self.groups)

    def time_two_digits(self) -> None:
        self.short_rows.polish(tol=1e-2)


class Shortcuts(_Whole):
    """What the shortcuts cost on runs that do not suit them, as ratios to an easier run."""

    version = _version("workloads/shortcuts", "workloads/solves", "workloads/systems", "measure")
    params = (list(SHORTCUTS),)
    unit = "ratio"

    def setup(self, name: str) -> None:
        _require_default(fm.Problem, "objective")
        self.run, self.easier = SHORTCUTS[name]()
        self.result = self.run()

    def track_time_ratio(self, name: str) -> float:
        ours, plain = medians(self.run, self.easier, rounds=3)
        return ours / plain

    def track_memory_ratio(self, name: str) -> float:
        return self.track_peak_memory() / peak_bytes(self.easier)


class Reading:
    version = _version("workloads/reading")
    params = (reading.SHAPES,)
    param_names = ("shape",)
    repeat = 2
    warmup_time = 0

    def setup(self, shape: tuple[int, int]) -> None:
        # The folder comes first, because asv tears down a skipped benchmark too.
        self.folder = tempfile.TemporaryDirectory()
        try:
            importlib.import_module("fastmirror._cli.readers")
        except ImportError as error:
            raise NotImplementedError(str(error)) from error
        self.path = reading.save(Path(self.folder.name), shape)

    def teardown(self, shape: tuple[int, int]) -> None:
        self.folder.cleanup()

    def time_read(self, shape: tuple[int, int]) -> None:
        reading.ours(self.path)


class Compiling:
    """The processor time in which a first `solve` and `polish` compile, with an empty cache."""

    version = _version("measure")
    unit = "seconds"

    def track_readme(self) -> float:
        return compile_seconds()


class StartUp:
    version = _version("measure")
    unit = "seconds"

    def setup_cache(self) -> tuple[float, float, float]:
        return start_up()

    def track_cold(self, seconds: tuple[float, float, float]) -> float:
        return seconds[0]

    def track_warm(self, seconds: tuple[float, float, float]) -> float:
        return seconds[1]

    def track_warm_over_numba(self, seconds: tuple[float, float, float]) -> float:
        return seconds[1] / seconds[2]


# The gate compares two commits on these groups.
GATED: list[Any] = [Kernels, Budgets, *_Whole.__subclasses__()]

vars(Projected.track_time)["unit"] = "reference steps"
vars(Projected.track_numbers_read)["unit"] = "numbers"
vars(_Whole.track_peak_memory)["unit"] = "bytes"
vars(Budgets.track_peak_memory)["unit"] = "bytes"
vars(StartUp.track_warm_over_numba)["unit"] = "ratio"
vars(Float32.track_memory_over_input)["unit"] = "ratio"
vars(Solves.track_numbers_read)["unit"] = "numbers"
vars(Accuracy.track_error)["unit"] = "error in f"
vars(Digits.track_error)["unit"] = "error in f"
vars(Wedges.track_projections)["unit"] = "projections for each productive step"
for _counter in (
    _Whole.track_steps,
    Polishes.track_steps,
    Solves.track_productive_steps,
    Accuracy.track_productive_steps,
):
    vars(_counter)["unit"] = "steps"
