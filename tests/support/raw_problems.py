"""Seeded problems as users state them, and their check against HiGHS or CVXPY.

Each is a tidy problem in u, stated in x = u / scales with generous bounds or none. The peer solves
the tidy one. `PYTHONPATH=tests python -m support.raw_problems 2000` runs two thousand.
"""

import collections
import sys
import warnings
from typing import NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse
from scipy.special import logsumexp, softmax

import fastmirror as fm

# Of the residuals r: the value, its slope, and the expression.
LOSSES = {
    "absolute": (lambda r: abs(r).sum(), np.sign, cp.norm1),
    "largest": (
        lambda r: abs(r).max(),
        lambda r: np.sign(r) * (np.arange(r.size) == abs(r).argmax()),
        cp.norm_inf,
    ),
    "squares": (lambda r: r @ r, lambda r: 2 * r, cp.sum_squares),
    "soft maximum": (
        lambda r: logsumexp([r, -r]),
        lambda r: np.subtract(*softmax([r, -r])),
        lambda r: cp.log_sum_exp(cp.hstack([r, -r])),
    ),
    "cosh": (lambda r: np.cosh(r).sum(), np.sinh, lambda r: cp.sum(cp.exp(r) + cp.exp(-r)) / 2),
    "fourth power": (lambda r: (r**4).sum(), lambda r: 4 * r**3, lambda r: cp.sum(r**4)),
}
LINEAR = ["rows", "one row"]


class Raw(NamedTuple):
    problem: fm.Problem
    x0: np.ndarray | None
    scales: np.ndarray
    tidy: cp.Problem
    u: cp.Variable
    title: str


def make(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.choice([2, 3, 5, 10, 20]))
    scales = 10 ** rng.uniform(-6, 9, n) if rng.random() < 0.5 else np.ones(n)
    inner, u = rng.random(n), cp.Variable(n)
    form = scipy.sparse.csr_array if rng.random() < 0.3 else np.asarray
    constraints, holds = [], [cp.Variable() == 0]  # older versions of CVXPY need one

    def add_rows(A, b):
        constraints.append(fm.MaxLinear(form(A * scales), b))
        holds.append(A @ u <= b)

    kind, unit = rng.choice([*LOSSES, *LINEAR]), 10.0 ** rng.integers(-2, 4)
    count = max(n // 2, 1) if rng.random() < 0.03 else 3 * n  # a few have a valley of solutions
    M = rng.normal(size=(count, n))
    y = M @ rng.normal(size=n) + rng.choice([0, 1]) * rng.normal(size=count)
    if kind in LOSSES:
        value, slope, expression = LOSSES[kind]
        raw = M * scales
        f = fm.Function(lambda x: (unit * value(raw @ x - y), unit * slope(raw @ x - y) @ raw))
        objective = expression(M @ u - y)
    elif kind == "rows":
        f = fm.MaxLinear(form(unit * np.r_[M, -M] * scales), unit * np.r_[y, -y])
        objective = cp.norm_inf(M @ u - y)
    else:
        A = rng.normal(size=(2 * n, n))
        add_rows(A, A @ inner + rng.random(2 * n))
        cost = -rng.random(2 * n) @ A
        f, objective = fm.MaxLinear(unit * cost * scales, 0), cost @ u

    title = [kind]
    if rng.random() < 0.4:
        A = rng.normal(size=(n, n))
        add_rows(A, A @ inner + rng.random(n))
        title.append("inequalities")
    if rng.random() < 0.3:
        A = rng.normal(size=(max(n // 3, 1), n))
        add_rows(np.r_[A, -A], np.r_[A @ inner, -A @ inner])
        title.append("equalities")
    if rng.random() < 0.1:
        constraints.append(fm.MaxAbsLinear(form(scales[None]), inner.sum() + 0.5))
        holds.append(cp.norm1(u) <= inner.sum() + 0.5)
        title.append("budget")
    if rng.random() < 0.15:
        constraints.append(
            fm.Function(
                lambda x: (((scales * x - inner) ** 2).sum() - 1, 2 * (scales * x - inner) * scales)
            )
        )
        holds.append(cp.sum_squares(u - inner) <= 1)
        title.append("disc")
    if rng.random() < 0.06:
        A = rng.integers(-4, 5, (3, n)).astype(float)
        add_rows(np.r_[A, [-A.sum(axis=0)]], np.r_[A @ inner, -(A @ inner).sum() - 0.1])
        title.append("contradiction")

    domain = None
    if rng.random() < 0.8:
        width = 10 ** rng.uniform(0, 30)
        lower = 0 * inner if rng.random() < 0.3 else inner / scales - width * rng.random(n)
        upper = inner / scales + width * rng.random(n)
        domain = fm.Box(lower, upper)
        for sign, side in (-1, lower * scales), (1, upper * scales):
            near = np.flatnonzero(abs(side) < 1e4)  # the peer is spared the others
            holds += [sign * u[near] <= sign * side[near]] if near.size else []
        title.append(f"box of {width:.0e}")
    title += [f"n = {n}"] + ["raw units"] * bool(scales[0] != 1) + ["valley"] * (count < n)
    problem = fm.Problem(f, constraints, domain)
    x0 = None if problem.n and rng.random() < 0.5 else np.zeros(n)
    return Raw(problem, x0, scales, cp.Problem(cp.Minimize(objective), holds), u, ", ".join(title))


def check(seed):
    """Fail on any false claim. Return the result, and whether it is the right verdict."""
    problem, x0, scales, tidy, u, title = make(seed)
    with np.errstate(invalid="ignore"):  # the steep oracles meet ∞ − ∞ far out
        result = fm.polish(problem, x0, time_limit=60)
    with warnings.catch_warnings(action="ignore"):
        try:
            linear = tidy.is_qp() and tidy.objective.expr.is_pwl()
            tidy.solve("HIGHS" if linear else "CLARABEL")
        except cp.SolverError:
            tidy.solve("SCS", eps=1e-8, time_limit_secs=3)
    if "contradiction" in title or tidy.status.startswith("infeasible"):
        assert not result.success, title
        return result, result.status == fm.Status.INFEASIBLE
    assert result.status not in (
        fm.Status.INFEASIBLE,
        fm.Status.NO_GUARANTEE,
        fm.Status.UNBOUNDED,
    ), title

    # The peer's point is feasible only to its own tolerance, which the multipliers put a price on.
    f, x = problem.objective, u.value / scales
    x = problem.domain.project(x) if problem.domain else x
    if result.lower_bound is not None:
        violations = [
            g.A @ (abs(x) if isinstance(g, fm.MaxAbsLinear) else x) - g.b
            if not isinstance(g, fm.Function)
            else [g(x)]
            for g in problem.constraint
        ]
        price = result.multipliers @ np.maximum(np.concatenate([[], *violations]), 0)
        theirs = f(x) + 2 * price + 1e-13 * max(1, abs(f(x)), abs(f.subgradient(x)) @ abs(x))
        assert result.lower_bound <= theirs, title  # also where it is claimed only for a region
    if result.success:
        assert result.fun == f(result.x) or abs(result.fun - f(result.x)) <= 1e-10, title
        assert result.fun <= theirs + 1e-8 * max(1, abs(result.fun)), title
        u.value = result.x * scales
        assert all(np.max(hold.violation()) <= 1e-9 for hold in tidy.constraints), title
    return result, result.success


if __name__ == "__main__":
    counts = collections.Counter()
    for seed in range(*map(int, sys.argv[1:])):
        result, right = check(seed)
        counts["right" if right else result.status.name] += 1
        if not right:
            print(seed, make(seed).title, result.message, sep=": ", flush=True)
    print(counts)
