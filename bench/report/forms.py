"""The time of each form of one problem, over that of the first: `python -m bench.report.forms`.

Set NUMBA_NUM_THREADS=1 for the manual's figures.
"""

import argparse
import statistics
from functools import partial

import fastmirror as fm

from ..measure import medians
from ..workloads.forms import BASE, FORMS, OBJECTIVES, make_form, plainest


def ratio(objective: str, name: str) -> float:
    runs = (partial(make_form(objective, form).run, threads=1) for form in (name, BASE))
    ours, base = medians(*runs, rounds=2)
    return ours / base


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="run the reference too, for minutes")
    check = parser.parse_args().check
    for objective in OBJECTIVES:
        ratios = []
        for name in FORMS:
            ratios.append(ratio(objective, name))
            line = f"{objective:14} {name:32} {ratios[-1]:5.2f}"
            if check:
                form = make_form(objective, name)
                ours = form.run()
                plain = form.run(fm.reference.solve, time_limit=None)
                steps = [(result.nit, result.n_productive) for result in (ours, plain)]
                line += (
                    f"  steps {steps[0]} and {steps[1]}, f differs by {ours.fun - plain.fun:.0e}"
                )
            print(line, flush=True)
        print(f"median {statistics.median(ratios):.2f}, worst {max(ratios):.2f}")
    default, from_zero = medians(*plainest(), rounds=3)
    print(f"the default start: {default:.2f} s, and {default / from_zero:.2f} times that from 0")


if __name__ == "__main__":
    main()
