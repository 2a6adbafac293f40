"""Points in float32 are held as they are, and give the results of their widened copy."""

import json
import pickle

import numpy as np
import pytest
from support import python

import fastmirror as fm
from bench.measure import peak_bytes
from fastmirror._cli import main

FUNCTIONS = {
    "median": lambda p, each, **how: fm.FermatTorricelli(p, **how),
    "weighted median": lambda p, each, **how: fm.FermatTorricelli(p, each.round(1), **how),
    "covering": lambda p, each, **how: fm.CoveringBall(p, **how),
    "radii": lambda p, each, **how: fm.CoveringBall(p, each * abs(p).max(), **how),
    "quasi-convex": lambda p, each, **how: fm.QuasiCoveringBall(p, each * abs(p).max(), **how),
    "quadratic": lambda p, each, **how: fm.MaxQuadratic(p, each * float(abs(p).max()) ** 2, **how),
}
SHAPES = (5, 3), (3000, 2), (2000, 8), (400, 40), (1500, 100), (12, 30_000)
LARGEST = {"ordinary": 1.0, "subnormal": 1e-41, "huge": 3e38}


@pytest.fixture(scope="module")
def adds_alike():
    """Whether the compiler orders long sums alike for both types, which it need not."""
    rng = np.random.default_rng(1)
    for shape in SHAPES * 10:
        points, x = rng.normal(size=shape).astype(np.float32), rng.normal(size=shape[1])
        single, double = (fm.FermatTorricelli(p) for p in (points, points.astype(float)))
        if (single.subgradient(x) != double.subgradient(x)).any():
            return False
    return True


@pytest.mark.parametrize("largest", LARGEST)
@pytest.mark.parametrize("shape", SHAPES, ids=str)
@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_same_results_as_from_the_widened_copy(name, shape, largest, rng, adds_alike):
    scale = LARGEST[largest]
    points = (scale * rng.uniform(-1, 1, shape)).astype(np.float32)
    each = rng.random(shape[0])
    x = scale * rng.normal(size=shape[1])

    def results(points):
        f = FUNCTIONS[name](points, each)
        found = [fm.solve(fm.Problem(f), scale * shape[1] ** 0.5 / 33)]
        found += [fm.polish(fm.Problem(f), max_iter=15)] if f.convex else []
        numbers = [n for r in found for n in (r.x, r.fun, r.lower_bound or 0.0)]
        return [f(x), f.subgradient(x), *numbers], [(r.x.dtype, r.nit, r.status) for r in found]

    (ours, counts), (widened, widened_counts) = results(points), results(points.astype(float))
    assert counts == widened_counts
    rounding = 0.0 if adds_alike else 1e-10
    for got, want in zip(ours, widened, strict=True):
        assert np.abs(got - want).max() <= rounding * np.abs(want).max()


@pytest.mark.parametrize("name", FUNCTIONS)
def test_under_rows_as_a_constraint_and_in_the_reference(name, rng):
    points = rng.normal(size=(9, 5)).astype(np.float32)
    each = rng.random(9)

    def results(points):
        f = FUNCTIONS[name](points, each)
        under = fm.Problem(2 * f + 1, fm.MaxAbsLinear(np.ones(5), 0.1), fm.Ball())
        over = fm.Problem(fm.MaxLinear(np.ones(5)), f - f(np.full(5, 0.3)), fm.Ball())
        solvers = [lambda p: fm.reference.solve(p, 0.1, "quasiconvex", lipschitz=9)]
        solvers += [fm.polish, lambda p: fm.solve(p, 0.1, "projected")] if f.convex else []
        return [solve(problem).x.tobytes() for problem in (under, over) for solve in solvers]

    assert results(points) == results(points.astype(float))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_points_are_a_private_copy_unless_that_is_declined(name, tmp_path):
    points = np.lib.format.open_memmap(tmp_path / "points.npy", "w+", np.float32, (2, 3))
    points[:] = 1
    copied, held = (FUNCTIONS[name](points, np.ones(2), copy=copy) for copy in (True, False))
    before = copied(np.zeros(3))
    assert held(np.zeros(3)) == before
    points[:] = 2
    assert copied(np.zeros(3)) == before != held(np.zeros(3))
    assert (copied.points.dtype, copied.points.tolist()) == (np.float64, [[1] * 3] * 2)
    with pytest.raises(AttributeError, match="cannot be changed"):
        held.points = points


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_pickle_keeps_float32(name, rng):
    points = rng.normal(size=(10, 1000)).astype(np.float32)
    stored = pickle.dumps(f := FUNCTIONS[name](points, np.ones(10)))
    assert len(stored) < 1.1 * points.nbytes
    assert pickle.loads(stored)(np.ones(1000)) == f(np.ones(1000))


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("n", [4, 100_000])
def test_a_bad_entry_is_refused_with_its_place(n, bad):
    points = np.ones((3, n), np.float32)
    points[2, 1] = bad
    with pytest.raises(ValueError, match=r"points\[2, 1\]"):
        fm.CoveringBall(points)


@pytest.mark.parametrize("kind", [fm.FermatTorricelli, fm.CoveringBall])
def test_neither_solver_widens_the_points(kind, rng):
    points = rng.normal(size=(4000, 384)).astype(np.float32)

    def run():
        problem = fm.Problem(kind(points, copy=False))
        return fm.solve(problem, 3), fm.polish(problem, tol=1e-3)

    assert peak_bytes(run) < points.nbytes


def test_the_command_does_not_widen_a_file(tmp_path, capsys, rng):
    points = rng.normal(size=(40_000, 100)).astype(np.float32)
    np.save(path := tmp_path / "points.npy", points)
    assert peak_bytes(lambda: main(["solve", str(path), "--polish", "--json"])) < 2 * points.nbytes
    x = json.loads(capsys.readouterr().out.splitlines()[-1])["x"]
    np.testing.assert_array_equal(x, fm.polish(fm.Problem(fm.FermatTorricelli(points))).x)


def test_float64_data_load_no_kernel_for_float32():
    code = """
        import numpy as np, fastmirror as fm
        from fastmirror.kernels.runtime import cache

        names, start = [], cache.DiskCache.__init__
        cache.DiskCache.__init__ = lambda self, name: names.append(name) or start(self, name)
        points = np.random.default_rng(0).normal(size=(5, 30_000))
        for dtype in float, np.float32:
            problem = fm.Problem(fm.FermatTorricelli(points.astype(dtype)))
            fm.solve(problem, 3), fm.polish(problem)
            print(any(name.endswith("_1") or "Single" in name for name in names))
    """
    assert python(code).split() == ["False", "True"]
