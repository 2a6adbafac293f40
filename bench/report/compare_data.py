"""Data as they come: one problem in many forms, systems with no objective, and float32."""

import time
from functools import partial

import numpy as np

import fastmirror as fm

from ..measure import medians, peak_bytes
from ..workloads.float32 import FLOAT32
from ..workloads.systems import EPS, SYSTEMS
from .peers import feasible_by_highs, weiszfeld_by_gram, weiszfeld_by_rows, with_sweeps
from .tables import Rows, agree, beside, duration, two_digits

_PATIENCE = 30  # HiGHS gets this many seconds.


def systems() -> Rows:
    yield ["rows", "from the arrays", "`solve` alone", "sweep by hand", "HiGHS"]
    for name, make in SYSTEMS.items():
        work = make()
        run = partial(work.run, threads=1)
        # The peer gets repeated entries already added, or its steps would be too long.
        tidy = work.problem().rows[0].A
        peer = partial(with_sweeps, tidy, work.b, EPS)
        result = run()
        for x in result.x, peer():
            agree(np.maximum(work.A @ x - work.b, 0), 0.0, 1.001 * EPS)
        alone = partial(fm.solve, work.problem(), EPS, "projected", threads=1)
        ours, solving, theirs = medians(run, alone, peer)
        began = time.perf_counter()
        is_solved = feasible_by_highs(work.A, work.b, _PATIENCE)
        highs = beside(time.perf_counter() - began, ours) if is_solved else f"over {_PATIENCE} s"
        yield [name, duration(ours), duration(solving), beside(theirs, ours), highs]


def float32() -> Rows:
    yield ["work", "by default", "memory", "`copy=False`", "memory", "row by row", "Gram form"]
    for name, make in FLOAT32.items():
        work = make()
        runs = [partial(work.run, copy) for copy in (True, False)]
        peers = [partial(peer, work.points) for peer in (weiszfeld_by_rows, weiszfeld_by_gram)]
        peers = peers if name.startswith("median") else []
        if work.eps is None:
            for peer in peers:
                agree(peer(), work.run().x, 1e-6)
        copied, held, *theirs = medians(*runs, *peers, rounds=3)
        memory = [two_digits(peak_bytes(run, warm=True) / work.points.nbytes) for run in runs]
        others = [beside(seconds, held) for seconds in theirs] or ["–", "–"]
        yield [name, duration(copied), memory[0], duration(held), memory[1], *others]
