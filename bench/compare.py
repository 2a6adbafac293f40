"""Measure fastmirror beside its peers, check that the answers agree, and rewrite the figures.

Run `python -m bench.compare` from a checkout, on an idle machine. It takes about ten minutes.
"""

import argparse
import os
import platform
import re
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from importlib import metadata, util
from pathlib import Path
from typing import Any

import numpy as np

import fastmirror as fm

from . import plots
from .kernels import row_pass
from .measure import medians, peak_bytes, start_up
from .peers import threaded_sum, with_cvxpy, with_jax
from .workloads import LARGE, POLISHES, SMALL, SOLVES, Solve, example, sparse

DOCS = Path(__file__).parent.parent / "docs"
HAS_JAX = util.find_spec("jax") is not None
Rows = Iterator[list[str]]

_TITLES = {
    "example 1, large": "Example 1, n = 3·10⁵, ε = 1/6",
    "example 2, large": "Example 2, n = 3·10⁵, ε = 1/6",
    "example 1, large, shuffled": "Example 1, n = 3·10⁵, rows shuffled",
    "example 1, large, scaled": "Example 1, n = 3·10⁵, each row scaled",
    "example 1, large, random": "Example 1, n = 3·10⁵, 20 random rows",
    "example 2, large, random": "Example 2, n = 3·10⁵, 20 random rows",
    "example 1, small": "Example 1, n = 1000, ε = 1/32",
    "example 4": "Example 4, n = 1000, ε = 1/32",
    "plane": "Fermat–Torricelli, 10⁶ points in the plane",
}


def _time(seconds: float) -> str:
    factor, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
    return f"{factor * seconds:.3g} {unit}"


def _beside(theirs: float, ours: float) -> str:
    ratio = theirs / ours
    return f"{_time(theirs)} ({ratio:.{0 if ratio >= 20 else 1}f}×)"


def _agree(ours: Any, theirs: Any, tolerance: float = 1e-9) -> None:
    if not (error := np.abs(ours - theirs).max()) <= tolerance:
        raise AssertionError(f"the answers differ by {error:g}")


def race(work: Solve, rounds: int = 9) -> tuple[fm.Result, list[float]]:
    """Return our result, and the seconds that we, NumPy and perhaps JAX take to reach it."""
    result, reference = work.run(), partial(work.run, fm.reference.solve)
    _agree(result.x, reference().x)
    runs: list[Callable[[], Any]] = [work.run, reference]
    if HAS_JAX and work.constraint:
        runs.append(partial(with_jax, work, result.nit))
        _agree(result.x, runs[-1]())
    return result, medians(*runs, rounds=rounds)


def solves() -> Rows:
    yield ["work", "f", "max(0, g)", "fastmirror", "NumPy", "JAX"]
    works = {title: SOLVES[name] for name, title in _TITLES.items()}
    works["Example 1, n = 10, ε = 1/2"] = partial(example, 1, 10, 1 / 2)
    for title, make in works.items():
        result, (ours, *others) = race(make())
        peers = [*(_beside(seconds, ours) for seconds in others), "–"][:2]
        yield [title, f"{result.fun:.4f}", f"{result.maxcv:.3g}", _time(ours), *peers]


def _a_step(title: str, work: Solve, sample: int) -> list[str]:
    """Time our whole run, set-up included, and `sample` of the reference's steps, set-up apart."""
    reference = partial(work.run, fm.reference.solve)
    _agree(work.run(max_iter=sample).x, reference(max_iter=sample).x)
    result = work.run()
    runs = work.run, partial(reference, max_iter=sample), partial(reference, max_iter=0)
    ours, theirs, set_up = medians(*runs, rounds=3)
    steps = f"{result.nit:,} ({result.n_productive:,} productive)"
    each = ours / result.nit
    return [
        title,
        steps,
        f"{result.maxcv:.3g}",
        _time(each),
        _beside((theirs - set_up) / sample, each),
    ]


def steps() -> Rows:
    yield ["work", "steps", "max(0, g)", "fastmirror, a step", "NumPy or SciPy, a step"]
    adaptive = example(1, SMALL, 1 / 2, method="adaptive", max_iter=10**9)
    yield _a_step("Algorithm 1, Example 1, n = 1000, ε = 1/2, to its end", adaptive, 20_000)
    yield _a_step("A plain Python objective, n = 10", SOLVES["python oracle"](), 2000)
    yield _a_step("Sparse A, 3·10⁵ × 3·10⁵, 10 entries a row", sparse(LARGE), 200)


def _sparse_step(n: int) -> float:
    """Return a step's seconds, set-up apart: what 20,000 steps take beyond the first one."""
    work = sparse(n)
    run = partial(fm.solve, work.problem(), **work.options)
    whole, set_up = medians(run, partial(run, max_iter=1), rounds=15)
    return (whole - set_up) / work.options["max_iter"]


def _replay(work: Solve, result: fm.Result, writes: bool) -> Callable[[], None]:
    """Return threaded sums over what Example 1's solve reads, pass by pass, and perhaps writes."""
    A, points, row = work.A.ravel(), work.points.ravel(), work.A[-1]
    x, direction, best = np.ones((3, row.size))
    along_g = [row, x] + [x] * writes
    along_f = [row, x, points, x, points, x, direction, x] + [best, direction, x] * writes
    passes = [A, A, points] + along_f * result.n_productive
    passes += along_g * (result.nit - result.n_productive)

    def run() -> None:
        for array in passes:
            threaded_sum(array)

    return run


def limits() -> Rows:
    yield ["quantity", "measured", "compared with", "ratio"]

    def row(
        title: str, ours: float, what: str, theirs: float, show: Callable[[float], str] = _time
    ) -> list[str]:
        return [title, show(ours), f"{what}: {show(theirs)}", f"{ours / theirs:.2f}"]

    def megabytes(size: float) -> str:
        return f"{size / 1e6:.1f} MB"

    A = SOLVES["example 1, large, random"]().A
    ours, limit = medians(row_pass(A), partial(threaded_sum, A.ravel()), rounds=9)
    yield row("The pass over 20 random rows, n = 3·10⁵", ours, "a threaded sum of A", limit)
    large, huge = example(1, LARGE, 1 / 6), example(1, 10 * LARGE, 1 / 6)
    replays = (_replay(huge, huge.run(), writes) for writes in (True, False))
    smaller, ours, moved, read = medians(large.run, huge.run, *replays)
    yield row("Example 1, n = 3·10⁶", ours, "n = 3·10⁵", smaller)
    yield row("Example 1, n = 3·10⁶", ours, "sums of the bytes read and written", moved)
    yield row("Example 1, n = 3·10⁶", ours, "sums of the bytes read", read)
    held = peak_bytes(large.run)
    yield row("Its memory", peak_bytes(huge.run), "n = 3·10⁵", held, megabytes)
    yield row("Memory of Example 1, n = 3·10⁵", held, "one vector", 8 * LARGE, megabytes)
    yield row(
        "A sparse step, 3·10⁶ × 3·10⁶",
        _sparse_step(10 * LARGE),
        "3·10⁵ × 3·10⁵",
        _sparse_step(LARGE),
    )
    cold, warm = np.median([start_up() for _ in range(3)], axis=0)
    yield ["A new process's first solve, compiling", _time(cold), "", ""]
    yield ["The same from the cache, import included", _time(warm), "", ""]


def conic() -> Rows:
    yield ["work, n = 10⁴", "solver", "time", "f", "max(0, g)", "status"]
    for number, rows in (1, "paper"), (2, "paper"), (1, "random"):
        work = example(number, 10_000, 1 / 6, rows)
        problem: Any = work.problem()
        title, result = f"Example {number}, {rows} rows", work.polish()
        (ours,) = medians(work.polish)
        yield [
            title,
            "`polish`",
            _time(ours),
            f"{result.fun:.7f}",
            f"{result.maxcv:.1e}",
            f"gap {result.gap:.1e}",
        ]
        for solver in "CLARABEL", "SCS":
            seconds = []
            for _ in range(3):
                began = time.perf_counter()
                with warnings.catch_warnings(action="ignore"):  # the status says the same
                    x, status = with_cvxpy(work, solver)
                seconds.append(time.perf_counter() - began)
            f, g = problem.objective(x), max(0.0, problem.constraint(x))
            _agree(np.array(f), result.fun, 1e-3 * result.fun)
            yield [
                "",
                solver,
                _beside(float(np.median(seconds)), ours),
                f"{f:.7f}",
                f"{g:.1e}",
                status,
            ]


def polishes() -> Rows:
    yield ["work", "f", "gap", "max(0, g)", "`polish`", "NumPy's 144 steps of Algorithm 2"]
    for name, make in POLISHES.items():
        work = make()
        result = work.polish()
        if not result.success:
            raise AssertionError(f"{name}: {result.message}")
        ours, theirs = medians(work.polish, partial(work.run, fm.reference.solve))
        title = _TITLES.get(name, "Covering ball, 10⁵ points, n = 50").replace(", ε = 1/6", "")
        quality = f"{result.fun:.6f}", f"{result.gap:.1e}", f"{result.maxcv:.1e}"
        yield [title, *quality, _time(ours), _beside(theirs, ours)]


def machine() -> Rows:
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    names = ["numpy", "scipy", "numba", "cvxpy", *["jax"] * HAS_JAX]
    yield ["processor", "cores", "Python", *names]
    processor = model[1] if model else platform.processor()
    yield [processor, str(os.cpu_count()), platform.python_version(), *map(metadata.version, names)]


def _write_table(table: Callable[[], Rows]) -> None:
    """Replace what stands between the page's two marks for this table."""
    header, *rows = table()
    text = "".join(f"| {' | '.join(row)} |\n" for row in [header, ["---"] * len(header), *rows])
    print(text, flush=True)
    page, mark = DOCS / "performance.md", f"<!-- {table.__name__} -->\n"
    before, _, after = page.read_text("utf-8").split(mark)
    page.write_text(f"{before}{mark}\n{text}\n{mark}{after}", "utf-8")


def _scaling() -> None:
    sizes = [10, 100, 1000, 10_000, 100_000, LARGE, 1_000_000]
    seconds = {
        title: [race(example(1, n, 1 / 6, rows), rounds=3)[1] for n in sizes]
        for title, rows in {"The paper's rows": "paper", "20 random rows": "random"}.items()
    }
    plots.scaling(sizes, seconds, DOCS / "scaling.png")


def main() -> None:
    tables = machine, solves, steps, limits, conic, polishes
    parts: dict[str, Callable[[], None]] = {t.__name__: partial(_write_table, t) for t in tables}
    parts |= {"scaling": _scaling, "accuracy": partial(plots.accuracy, DOCS / "accuracy.png")}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    for name in parser.parse_args().only:
        parts[name]()


if __name__ == "__main__":
    main()
