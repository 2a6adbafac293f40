"""The functions and the domain of docs/extending.md, built from the code on that page."""

import re
import shutil

import pytest
from support import ROOT, python

from fastmirror.kernels.runtime import cache

# The guide only adds files to the kernels, so the code that is compiled already stays valid.
REUSE_THE_CACHE = """
import shutil
from pathlib import Path
from fastmirror.kernels.runtime import cache
for folder in filter(Path.exists, map(Path, {folders!r})):
    shutil.copytree(folder, cache.folders(to_save=True)[0], dirs_exist_ok=True)
"""
CHECK = """
import numpy as np, pytest, scipy.sparse
import fastmirror as fm
from fastmirror._descent.methods import METHODS

def check(problem, least, slope, is_inside, eps=0.04, **options):
    for method in METHODS:
        if method == "restarted":
            with pytest.raises(ValueError, match="mu is needed"):
                fm.solve(problem, eps, method, **options)
            continue
        result = fm.solve(problem, eps, method, certify=True, **options)
        assert result.success and is_inside(result.x), method
        assert result.lower_bound <= least and result.fun <= least + eps * slope, method
        ours, plain = (
            solve(problem, eps, method, max_iter=30, **options)
            for solve in (fm.solve, fm.reference.solve)
        )
        assert abs(ours.x - plain.x).max() < 1e-9, method
"""
SOLVE_OR_REFUSE = """
for n in 50, 20_000:
    # The nearest point of the ball to this one is (0.7, 0.3, 0, ...), and under the row (0.5, 0.5).
    point = np.r_[2.0, 1.6, np.full(n - 2, n**-0.5)]
    f = fm.FermatTorricelli(point)
    is_inside = lambda x: abs(x).sum() <= 1 + 1e-12
    free = fm.Problem(f, None, fm.L1Ball())
    check(free, f(np.r_[0.7, 0.3, np.zeros(n - 2)]), 1, is_inside)
    rows = fm.MaxAbsLinear(scipy.sparse.vstack([scipy.sparse.eye_array(40, n)] * 25), 0.5)
    check(fm.Problem(f, rows, fm.L1Ball()), f(np.r_[0.5, 0.5, np.zeros(n - 2)]), 1, is_inside)
    with pytest.raises(ValueError, match="polish does not support the domain L1Ball"):
        fm.polish(free)

    # On the unit ball, the loss is least at (1/3, ..., 1/3, 0, ...), and so is the distance.
    loss = fm.AbsoluteLoss(scipy.sparse.eye_array(9, n), 2)
    problem = fm.Problem(loss + fm.FermatTorricelli(np.arange(n) < 9), None, fm.Ball())
    for fm.AbsoluteLoss.sparse in False, True:
        check(problem, 5 / 3 + 2 + 1e-12, 4 / 3, lambda x: x @ x <= 1 + 1e-12)
        exact = fm.polish(problem)
        assert exact.success and exact.fun == pytest.approx(5 / 3 + 2)

strong = fm.Problem(fm.MaxQuadratic([2.0, 1.6, 0.1]), None, fm.L1Ball())
assert abs(fm.solve(strong, 0.01, "restarted").x - [0.7, 0.3, 0]).max() < 0.02**0.5
print("solved")
"""
# Two more domains, written by the guide: a box with the norm ‖x/w‖, and a ball cut by a box.
MORE_KERNELS = """
from typing import NamedTuple

from ..runtime.dispatch import implements
from ..runtime.jit import njit
from ..walk import Walk, dual_norm, mirror


class WeightedBox(NamedTuple):
    w: float


@implements(mirror, WeightedBox)
def _weighted_step(domain: WeightedBox, walk: Walk, h: float) -> None:
    for j in range(walk.v.size):
        moved = walk.v[j] - h * domain.w * domain.w * walk.direction[j]
        walk.v[j] = min(max(moved, -domain.w), domain.w)


@implements(dual_norm, WeightedBox)
def _weighted_norm(domain: WeightedBox, walk: Walk, euclidean: float) -> float:
    return domain.w * euclidean


class ClippedBall(NamedTuple):
    side: float


@njit
def _square(v, scale, side):
    total = 0.0
    for j in range(v.size):
        size = min(scale * abs(v[j]), side)
        total += size * size
    return total


@implements(mirror, ClippedBall)
def _clipped_step(domain: ClippedBall, walk: Walk, h: float) -> None:
    v = walk.v
    for j in range(v.size):
        v[j] -= h * walk.direction[j]
    low = high = 1.0
    if _square(v, 1.0, domain.side) > 1.0:
        low = 0.0
        for _ in range(50):
            middle = (low + high) / 2
            if _square(v, middle, domain.side) > 1.0:
                high = middle
            else:
                low = middle
    for j in range(v.size):
        v[j] = min(max(low * v[j], -domain.side), domain.side)
"""
OTHER_NORMS_AND_SUBCLASSES = """
import scipy.optimize
from fastmirror._model.norms import Norm
from fastmirror.kernels.domains import more

class WeightedBox(fm.Box):
    def nearest(self, x):
        return x.clip(-100, 100)

    def kernel(self, x0):
        return more.WeightedBox(100.0)

refusals = {None: "must state its norm", Norm.EUCLIDEAN: "has another norm", Norm.L1: "Simplex"}
for WeightedBox.norm, reason in refusals.items():
    with pytest.raises(TypeError, match=reason):
        fm.Problem(fm.CoveringBall(np.eye(3)), None, WeightedBox(-100, 100))

class ClippedBall(fm.Ball):
    def nearest(self, x):
        clipped = lambda scale: (scale * x).clip(-0.5, 0.5)
        outside = lambda scale: clipped(scale) @ clipped(scale) - 1
        return clipped(1 if outside(1) <= 0 else scipy.optimize.brentq(outside, 0, 1, xtol=1e-15))

    def kernel(self, x0):
        return more.ClippedBall(0.5)

for n in 50, 20_000:
    point = np.r_[3.0, np.full(n - 1, 2 / (n - 1) ** 0.5)]
    f = fm.FermatTorricelli(point)
    is_inside = lambda x: x @ x <= 1 + 1e-12 and abs(x).max() <= 0.5
    free = fm.Problem(f, None, ClippedBall())
    check(free, np.hypot(2.5, 2 - 0.75**0.5) + 1e-12, 1, is_inside, eps=0.1)
    row = fm.MaxAbsLinear(np.eye(1, n), 0.2)
    least = np.hypot(2.8, 2 - 0.96**0.5) + 1e-12
    check(fm.Problem(f, row, ClippedBall()), least, 1, is_inside, eps=0.1)
    with pytest.raises(ValueError, match="polish does not support the domain"):
        fm.polish(free)
print("solved")
"""


@pytest.fixture(scope="module")
def extended(tmp_path_factory):
    """Return a function that runs code on a copy of the package with the guide's additions."""
    root = tmp_path_factory.mktemp("extended")
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "fastmirror", root / "fastmirror", ignore=ignored)
    guide = (ROOT / "docs" / "extending.md").read_text("utf-8")
    checks = ""
    for name, code in re.findall(r"^```py\n# (.*?)\n(.*?)^```", guide, re.S | re.M):
        if not name.endswith(".py"):
            checks += code
            continue
        path = root / "fastmirror" / name.removeprefix("fastmirror/")
        with path.open("a", encoding="utf-8") as file:
            file.write(code)
    (root / "fastmirror" / "kernels" / "domains" / "more.py").write_text(MORE_KERNELS)
    start = f"import sys; sys.path.insert(0, {str(root)!r})\n"
    start += REUSE_THE_CACHE.format(folders=list(map(str, cache.folders())))
    return lambda code: python(start + checks + CHECK + code, NUMBA_CACHE_DIR=str(root / "cache"))


def test_the_guides_additions_are_solved_rightly_or_refused_by_name(extended):
    assert extended(SOLVE_OR_REFUSE).split() == ["True", "True", "solved"]


def test_another_norm_is_refused_and_a_subclass_is_solved_as_its_own_set(extended):
    assert extended(OTHER_NORMS_AND_SUBCLASSES).split() == ["True", "True", "solved"]
