"""Seeded whole calls of `solve`, aimed at the edges of its shortcuts.

The sizes lie on both sides of the thresholds at which a shortcut starts. None, one, some or all of
the rows and of a box's sides can bind.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

import fastmirror as fm


class Sizes(NamedTuple):
    n: list[int]
    points: list[int]
    dense_rows: list[int]
    sparse_rows: list[int]
    steps: int  # The run is stopped after at most this many.
    at_rim: bool = False  # The feasible set lies at the ball's rim, so that sweeps leave the ball.


# Each shape of data, with its share of the draws.
SHAPES = [
    (0.15, Sizes([1, 2, 3, 6], [1, 3], [1, 2, 9], [1, 2, 9], 60)),
    (0.07, Sizes([3, 6], [3], [1200], [1200], 60, at_rim=True)),
    (0.2, Sizes([3, 4, 6, 32], [3, 1023, 1024, 1024], [12, 40, 999, 1000, 1024], [70, 1000], 50)),
    (0.1, Sizes([33, 64, 65, 127, 128], [3, 1024], [40, 160, 1023, 1024], [160, 999, 1200], 40)),
    (0.1, Sizes([40, 48, 400], [1, 4], [1, 2, 30], [1, 9, 1000], 80)),
    (0.3, Sizes([4000], [1, 4], [1, 3, 9], [1, 9, 200, 999, 1000, 1200], 80)),
    (0.06, Sizes([500], [3, 1024], [1599, 1600, 1600, 1600], [70, 200], 40)),
    (0.01, Sizes([40_000], [2], [1, 3], [1, 200], 250)),
    (0.01, Sizes([100_000], [1], [7, 8, 9], [9], 40)),
]
METHODS = {
    "projected": 0.4,
    "adaptive": 0.3,
    "normalized": 0.2,
    "quasiconvex": 0.07,
    "restarted": 0.03,
}


class Call(NamedTuple):
    problem: fm.Problem
    options: dict[str, Any]
    stop_at: int | None  # The callback ends the run at this step.
    interrupts: bool  # It does so by Ctrl-C.
    leaps_early: bool  # A leap is tried after a few equal steps, which keeps the reference quick.


class Draw:
    """`jitter` is a generator that moves the data by a few roundings, and changes nothing else."""

    def __init__(self, seed, jitter=None):
        self.rng = np.random.default_rng(seed)
        self.seed = seed
        self.jitter = jitter
        shares, shapes = zip(*SHAPES, strict=True)
        self.sizes = shapes[self.rng.choice(len(shapes), p=shares)]
        self.n = self.pick(self.sizes.n)
        self.method = str(self.rng.choice(list(METHODS), p=list(METHODS.values())))
        if self.sizes.at_rim:
            self.method = "projected"
        self.is_steep = self.method == "adaptive" and self.chance(0.7)
        self.inner = self.near_zero(0.2)  # Every constraint holds here.
        self.domain = self.draw_domain()

    def pick(self, choices):
        return choices[self.rng.integers(len(choices))]

    def chance(self, probability):
        return self.rng.random() < probability

    def near_zero(self, length):
        return self.rng.normal(size=self.n) * length / self.n**0.5

    def moved(self, values):
        if self.jitter is None:
            return values
        return values * (1 + 1e-14 * self.jitter.normal(size=np.shape(values)))

    def draw_domain(self):
        kinds = ["ball"] * 4 + ["space", "non-negative"]
        if not self.is_steep:
            kinds += ["off-centre"] * 2 + ["box"] * 3 + ["simplex"]
        kind = "ball" if self.sizes.at_rim else self.pick(kinds)
        if kind == "simplex" and self.method != "restarted":
            self.inner = self.rng.dirichlet(np.full(self.n, 5.0))
            return fm.Simplex()
        if kind == "non-negative":
            self.inner = abs(self.inner)
            return fm.NonnegativeBall()
        if kind == "off-centre":
            return fm.Ball(1.0, self.inner + self.near_zero(0.2))
        if kind == "box":
            widths = np.ones(self.n)
            widths[: self.pick([0, 1, 5, self.n])] = 0.01 / self.n**0.5
            return fm.Box(self.inner - widths, self.inner + widths * self.rng.uniform(1, 2))
        if self.sizes.at_rim:
            self.inner *= 0.98 / np.linalg.norm(self.inner)
        return None if kind == "space" else fm.Ball()

    def points(self):
        """Their first coordinates are large, so that the first sparse rows bind."""
        points = self.rng.normal(size=(self.pick(self.sizes.points), self.n)) / self.n**0.5
        points[:, :6] += self.rng.uniform(0.5, 2, min(self.n, 6))
        return points.astype(np.float32) if self.chance(0.15) else self.moved(points)

    def objective(self):
        points = self.points()
        if self.method == "restarted":
            return fm.MaxQuadratic(points)
        kind = self.pick(["median"] * 6 + ["covering"] * 4 + ["sum", "oracle", "none"])
        if kind == "covering":
            return fm.CoveringBall(points)
        if kind == "sum":
            return fm.FermatTorricelli(points) + 0.1 * fm.MaxLinear(self.sparse_matrix(3, False), 0)
        if kind == "oracle":
            target = points[0].astype(float)
            return fm.Function(lambda x: ((x - target) @ (x - target), 2 * (x - target)))
        return None if kind == "none" else fm.FermatTorricelli(points)

    def dense_matrix(self, m, absolute):
        A = self.rng.uniform(0 if absolute else -1, 1, size=(m, self.n))
        A[0, :6] += 1
        if m > 1 and self.chance(0.6):  # The last row lies under the first.
            A[-1] = A[0] * self.rng.uniform(0.3, 0.9, self.n)
        return self.moved(A)

    def sparse_matrix(self, m, absolute):
        columns = self.rng.integers(self.n, size=(m, self.pick([1, 2])))
        columns[:6, 0] = np.arange(min(m, 6)) % self.n
        entries = self.rng.uniform(0.3, 1, columns.shape)
        if not absolute:
            entries[1:] *= self.rng.choice([-1, 1], entries[1:].shape)
        if self.chance(0.6):  # The first row is wide.
            entries[0] *= 9
        starts = np.arange(m + 1) * columns.shape[1]
        parts = self.moved(entries).ravel(), columns.ravel(), starts
        return scipy.sparse.csr_array(parts, (m, self.n))

    def rows(self):
        """Return the members of a list that hold one matrix's rows."""
        absolute = self.chance(0.5)
        storage = self.pick(["dense"] * 2 + ["sparse"] * 3 + ["full but sparse"])
        if storage == "sparse":
            A = self.sparse_matrix(self.pick(self.sizes.sparse_rows), absolute)
            norms = scipy.sparse.linalg.norm(A, axis=1)
        else:
            A = self.dense_matrix(self.pick(self.sizes.dense_rows), absolute)
            norms = np.linalg.norm(A, axis=1)
        m = len(norms)
        room = self.rng.uniform(0.01, 0.1, m)
        can_bind = self.pick([0, 1, m // 2, m * 3 // 4, m * 3 // 4 + 1, m, m, m, m])
        if self.sizes.at_rim:
            can_bind = self.pick([m // 2, m // 2, can_bind])
        room[can_bind:] = self.pick([1.3, 1.3, 1e4, np.inf])
        room[-1] = max(room[-1], 0.3 if m > 1 else 0)
        b = A @ (abs(self.inner) if absolute else self.inner) + self.moved(room) * (norms + 1e-3)
        if self.sizes.at_rim:  # The loose rows hold on the unit ball, but not just outside it.
            b[can_bind:] = 1.001 * norms[can_bind:] + 1e-3
        if absolute and storage != "sparse":
            b[-1] = max(b[-1], b[0])
        slope = 30 / norms[0] if self.is_steep else self.pick([1, 1, 1e3]) / norms[0]
        A, b = slope * A, slope * b
        if storage == "full but sparse":
            A = scipy.sparse.csr_array(A)
        kind = fm.MaxAbsLinear if absolute else fm.MaxLinear
        count = min(m, self.pick([1, 1, 1, 8, 12] if self.is_steep else [1, 1, 2, 7, 8, 12]))
        ends = np.linspace(0, m, count + 1).astype(int)
        shifts = self.rng.choice([0, 0.25], count)
        parts = zip(ends, ends[1:], shifts, strict=False)
        return [kind(A[i:j], b[i:j] - shift) - shift for i, j, shift in parts]

    def constraints(self):
        disc = fm.MaxQuadratic(self.inner, 0.2)
        if self.method == "restarted":
            return [disc + fm.MaxAbsLinear(self.sparse_matrix(2, True), 9) + 9]
        count = 1 if self.is_steep else self.pick([0, 1, 1, 1, 2, 2, 2, 3])
        members = [g for _ in range(count) for g in self.rows()]
        if count == 0 or (not self.is_steep and self.chance(0.1)):
            members.append(disc)
        if self.chance(0.3):
            self.rng.shuffle(members)
        return members

    def projection_options(self):
        """Choose among the methods that project, and their tolerance."""
        method = ["projected", "diminishing", "halving", "halving"][self.seed % 4]
        return {"method": method, "ctol": [None, None, 1e-6, 1e-3, 0.2][self.seed // 4 % 5]}

    def call(self):
        problem = fm.Problem(self.objective(), self.constraints(), self.domain)
        steps = self.sizes.steps
        options = {"method": self.method, "eps": self.pick([0.011, 0.031, 0.083])}
        if self.is_steep:
            options["x0"] = self.inner + np.where(np.arange(self.n) < 6, 0.3, 0.0)
        elif problem.n is None or self.chance(0.7):
            side = -1 if self.sizes.at_rim else 1
            options["x0"] = side * self.inner + self.near_zero(self.pick([0.01, 0.3, 2]))
        if "x0" in options:
            options["x0"] = self.moved(options["x0"])
        # A large theta2 plans many steps, which some shortcuts need, though the run is cut short.
        if self.method != "restarted" and (self.domain is None or self.chance(0.7)):
            options["theta2"] = self.pick([0.02, 300.0, 300.0, 300.0])
        if self.method == "projected":
            options |= self.projection_options()
        options["history"] = self.chance(0.2)
        options["certify"] = self.domain is not None and self.chance(0.3)
        if self.chance(0.2):
            options["time_limit"] = 1000
        stop_at = None
        if self.chance(0.7) and self.n != 40_000:
            options["callback_every"] = self.pick([steps // 4, steps])
            stop_at = steps
        else:
            options["max_iter"] = self.pick([0, 1, 15, 16, 31, 32, steps - 1] + [steps] * 7)
        return Call(problem, options, stop_at, self.chance(0.3), self.chance(0.9))


def draw(seed, jitter=None):
    return Draw(seed, jitter).call()


def draw_system(seed, jitter=None):
    """Return the default call on a drawn problem's constraints alone."""
    call = draw(seed, jitter)
    kept = "x0", "history", "time_limit", "callback_every", "max_iter"
    options = {name: value for name, value in call.options.items() if name in kept}
    problem = fm.Problem(None, call.problem.constraint, call.problem.domain)
    return call._replace(problem=problem, options=options | {"eps": 1e-4})


def draw_equalities(seed, jitter=None):
    """Return the default call on sparse equalities, which need many sweeps."""
    rng = np.random.default_rng(seed)
    A = scipy.sparse.random_array((600, 900), density=0.01, rng=rng, data_sampler=rng.normal)
    b = A @ rng.uniform(-1, 1, 900)
    problem = fm.Problem(None, fm.MaxLinear(scipy.sparse.vstack([A, -A]), np.r_[b, -b]))
    options = {"eps": 1e-6, "callback_every": 2000}
    return Call(problem, options, stop_at=6000, interrupts=True, leaps_early=False)


def draw_large_span(seed, jitter=None):
    """Return a call whose dense rows are large even in the span. It is too slow to draw often."""
    n = 20_000
    rng = np.random.default_rng(seed)
    dense = scipy.sparse.csr_array(rng.normal(size=(400, n)) + (np.arange(n) < 900))
    sparse = scipy.sparse.eye_array(n) + scipy.sparse.eye_array(n, k=1000)
    constraints = [fm.MaxLinear(dense, 0.1), fm.MaxLinear(sparse, 0.01)]
    x0 = np.where(np.arange(n) < 900, rng.uniform(0.025, 0.03, n), 0.0)
    problem = fm.Problem(fm.FermatTorricelli(2 * x0), constraints, fm.Ball())
    options = {"eps": 0.007, "method": "normalized", "x0": x0, "callback_every": 30}
    return Call(problem, options, stop_at=30, interrupts=False, leaps_early=False)
