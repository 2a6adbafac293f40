"""The projected method under steep rows: `python -m bench.report.projected`.

Its time is given in steps of the reference's Algorithm 2 on 20 dense rows of the same length.
"""

from functools import partial

import fastmirror as fm

from ..measure import medians
from ..workloads.solves import ALGORITHM_2, LARGE, Solve, example
from ..workloads.steep import STEEP

_UNIT_STEPS = 20


def reference_steps(work: Solve, rounds: int = 3) -> float:
    """Return how many of the reference's steps take as long as `work`, from the user's arrays."""
    unit = example(1, LARGE, 1 / 6, "random")
    plain = partial(fm.reference.solve, unit.problem(), **ALGORITHM_2 | unit.options)
    runs = work.run, partial(plain, max_iter=1 + _UNIT_STEPS), partial(plain, max_iter=1)
    ours, more, fewer = medians(*runs, rounds=rounds)
    return ours / ((more - fewer) / _UNIT_STEPS)


def main() -> None:
    for name, make in STEEP.items():
        result = (work := make()).run()
        found = f"{result.status.name}, {result.nit:,} steps, g = {result.maxcv:.2g}"
        print(f"{name:48} {reference_steps(work):7.0f}   {found}", flush=True)


if __name__ == "__main__":
    main()
