"""The nearest point of a polyhedron within a ball, by a dual active-set method.

The polyhedron is {u: heights + normals·u ≤ 0, lower ≤ u ≤ upper}, with normals of length 1 or 0.
The method is that of Goldfarb and Idnani, "A numerically stable dual method for solving strictly
convex quadratic programs", 1983. The active normals are held as L·Q, with L lower triangular and
the rows of Q orthonormal. That factorisation outlives the call, so a problem like the last one
takes few pivots, and no product of normals is formed, so angles of 10⁻¹³ still count.

With m rows of normals, member m + 2j is the upper bound on coordinate j, and the next the lower.
"""

import math
import sys
from typing import NamedTuple

import numpy as np

from ..runtime.hints import Buffer, Floats, IndexBuffer, Record, Scratch, Vector
from ..runtime.jit import njit
from .triangular import append_solve, dot_up_to, remove_row, solve_transposed, subtract

FOUND, EMPTY, FAR, CYCLING = 0, 1, 2, 3

_NOISE = 16 * sys.float_info.epsilon
_PIVOTS_A_MEMBER = 10  # After this many pivots for each member, the method is taken to be cycling.
_SHRINKINGS = 60  # The search for the ball's multiplier takes at most this many steps.


class Progress(Record):
    members: int  # The number of rows of `normals` that are in use.
    active: int
    radius: float  # The radius of the ball.
    limit: float  # The projection is given up if it is farther away than this.
    height: float  # The weighted sum of the members at u = 0.


class Polyhedron(NamedTuple):
    normals: Scratch
    heights: Buffer
    tolerances: Buffer  # How far each member may be violated.
    lower: Buffer
    upper: Buffer
    center: Buffer  # The centre of the ball.
    # The next three fields are the answer. The members and bounds, weighted by their multipliers y,
    # add up to height + slope·u.
    u: Buffer
    y: Buffer
    slope: Buffer
    # The remaining fields hold the active set and its factorisation.
    active: IndexBuffer
    weights: Buffer
    L: Scratch
    Q: Scratch
    work: Scratch
    now: Progress


def make_polyhedron(m: int, n: int) -> Polyhedron:
    """Return a polyhedron with room for m rows in n dimensions, and no bounds and no ball."""
    now = Progress.zeros()
    now.radius = math.inf
    return Polyhedron(
        normals=np.zeros((m, n)),
        heights=np.zeros(m),
        tolerances=np.zeros(m),
        lower=np.full(n, -np.inf),
        upper=np.full(n, np.inf),
        center=np.zeros(n),
        u=np.zeros(n),
        y=np.zeros(m),
        slope=np.zeros(n),
        active=np.zeros(n + 1, np.int64),
        weights=np.zeros(n + 1),
        L=np.zeros((n + 1, n + 1)),
        Q=np.zeros((n + 1, n)),
        work=np.zeros((6, n + 1)),
        now=now,
    )


@njit
def _height(p: Polyhedron, i: int, u: Floats) -> float:
    if i < p.heights.size:
        return p.heights[i] + dot_up_to(p.normals[i], u, u.size)
    j, below = divmod(i - p.heights.size, 2)
    return p.lower[j] - u[j] if below else u[j] - p.upper[j]


@njit
def _level(p: Polyhedron, i: int) -> float:
    """Return member i's height at 0."""
    if i < p.heights.size:
        return p.heights[i]
    j, below = divmod(i - p.heights.size, 2)
    return p.lower[j] if below else -p.upper[j]


@njit
def _add_normal(p: Polyhedron, i: int, weight: float, out: Floats) -> None:
    if i < p.heights.size:
        subtract(-weight, p.normals[i], out, p.u.size)
    else:
        j, below = divmod(i - p.heights.size, 2)
        out[j] += -weight if below else weight


@njit(inline=False)
def _orthogonalise(Q: Scratch, L: Scratch, size: int) -> float:
    """Move Q[size]'s parts along the rows above it into L[size], and return the length left."""
    rest = Q[size]
    n = Q.shape[1]
    for k in range(size):
        L[size, k] = 0.0
    square = dot_up_to(rest, rest, n)
    for _ in range(3):
        for k in range(size):
            part = dot_up_to(Q[k], rest, n)
            subtract(part, Q[k], rest, n)
            L[size, k] += part
        before = square
        square = dot_up_to(rest, rest, n)
        # So little has cancelled that the rest is orthogonal to working precision.
        if square > before / 16:
            break
    return math.sqrt(square)


@njit
def _drop(p: Polyhedron, gone: int) -> None:
    size = p.now.active
    cosines = p.work[0]
    sines = p.work[1]
    remove_row(p.L, p.active, size, gone, cosines, sines)
    for k in range(gone, size - 1):
        p.weights[k] = p.weights[k + 1]
        first = p.Q[k]
        second = p.Q[k + 1]
        c = cosines[k]
        s = sines[k]
        for j in range(first.size):
            first[j], second[j] = c * first[j] + s * second[j], c * second[j] - s * first[j]
    p.now.active = size - 1


@njit
def _lower_weights(p: Polyhedron, fall: Floats, longest: float) -> tuple[float, int]:
    """Subtract t·fall from the weights, for the largest t ≤ longest that keeps them ≥ 0.

    Return t, and the index of the weight that became 0, or −1.
    """
    t = longest
    blocked = -1
    for k in range(p.now.active):
        if fall[k] > 0.0 and p.weights[k] < t * fall[k]:
            t = p.weights[k] / fall[k]
            blocked = k
    if t < math.inf:
        for k in range(p.now.active):
            p.weights[k] = max(p.weights[k] - t * fall[k], 0.0)
    return t, blocked


@njit
def _most_violated(p: Polyhedron, noise: float) -> int:
    worst = -1
    most = noise
    m = p.heights.size
    for i in range(p.now.members):
        if p.y[i] == 0.0:  # Active members are marked in y, and are skipped.
            excess = _height(p, i, p.u) - p.tolerances[i]
            if excess > most:
                worst = i
                most = excess
    for j in range(p.u.size):
        excess = max(p.u[j] - p.upper[j], p.lower[j] - p.u[j])
        if excess > most:
            worst = m + 2 * j + (p.u[j] < p.lower[j])
            most = excess
    return worst


@njit
def _is_implied(p: Polyhedron, i: int, parts: Floats) -> bool:
    """Return whether member i, made of these `parts` of the active ones, holds where they are 0."""
    height = _level(p, i)
    allowed = _NOISE * abs(height) + (p.tolerances[i] if i < p.heights.size else 0.0)
    for k in range(p.now.active):
        member = p.active[k]
        height -= parts[k] * _level(p, member)
        allowed += _NOISE * max(abs(parts[k]), 1.0) * abs(_level(p, member))
        if member < p.heights.size:
            allowed += abs(parts[k]) * p.tolerances[member]
    return height <= allowed


@njit
def _mark_active(p: Polyhedron) -> None:
    for i in range(p.y.size):
        p.y[i] = 0.0
    for k in range(p.now.active):
        if p.active[k] < p.y.size:
            p.y[p.active[k]] = 1.0


@njit(inline=False)
def _project(p: Polyhedron, target: Vector, limit: float) -> float:
    """Project on the polyhedron alone. If it is EMPTY, the weights have one member more."""
    now = p.now
    n = target.size
    fall = p.work[2]
    parts = p.work[3]
    heights = p.work[5]
    entering = -1
    weight = 0.0
    solved = 0
    passed = 0.0
    for k in range(now.active):
        heights[k] = _height(p, p.active[k], target)
    for _ in range(_PIVOTS_A_MEMBER * (now.members + n)):
        size = now.active
        if entering < 0:  # Move the weights toward those that hold the active members at 0.
            append_solve(p.L, solved, size, heights, parts)
            solve_transposed(p.L, size, parts, fall)
            for k in range(size):
                fall[k] = p.weights[k] - fall[k]
            _, blocked = _lower_weights(p, fall, 1.0)
            solved = size
        else:
            for j in range(n):
                p.Q[size, j] = 0.0
            _add_normal(p, entering, 1.0, p.Q[size])
            rest = _orthogonalise(p.Q, p.L, size)
            # Express the entering normal in terms of the active ones.
            solve_transposed(p.L, size, p.L[size], fall)
            total = 1.0
            for k in range(size):
                total += abs(fall[k])
            p.active[size] = entering
            p.weights[size] = weight
            blocked = -1
            if size < n and rest > _NOISE * total:
                for j in range(n):
                    p.Q[size, j] /= rest
                p.L[size, size] = rest
                heights[size] = _height(p, entering, target)
                now.active = size + 1
                entering = -1
                continue
            # The entering member depends on the active ones. Like an equality's second row, it may
            # hold wherever they do.
            if weight == 0.0 and _is_implied(p, entering, fall):
                passed = max(passed, 2 * _height(p, entering, p.u))
                entering = _most_violated(p, passed)
                if entering < 0:
                    return FOUND
                continue
            # Otherwise it can only replace one of them.
            for k in range(size):
                fall[k] = fall[k] if abs(fall[k]) > _NOISE * total else 0.0
            t, blocked = _lower_weights(p, fall, math.inf)
            if blocked < 0:
                for k in range(size):
                    p.weights[k] = -fall[k]
                p.weights[size] = 1.0
                return EMPTY
            weight += t
        if blocked >= 0:
            _drop(p, blocked)
            for k in range(blocked, size - 1):
                heights[k] = heights[k + 1]
            solved = min(solved, blocked)
            continue

        for j in range(n):
            p.u[j] = target[j]
        for k in range(size):
            subtract(parts[k], p.Q[k], p.u, n)
        distance = math.sqrt(dot_up_to(parts, parts, size))
        if distance > limit:
            return FAR
        _mark_active(p)
        noise = _NOISE * (distance + math.sqrt(dot_up_to(target, target, n)))
        entering = _most_violated(p, max(noise, passed))
        weight = 0.0
        if entering < 0:
            return FOUND
    return CYCLING


@njit
def _weigh(p: Polyhedron, count: int, flat: bool) -> None:
    """Set `y`, `slope` and `height` from the first `count` weights."""
    for i in range(p.y.size):
        p.y[i] = 0.0
    for j in range(p.slope.size):
        p.slope[j] = 0.0
    p.now.height = 0.0
    for k in range(count):
        i = p.active[k]
        weight = p.weights[k]
        if i < p.y.size:
            p.y[i] += weight
        p.now.height += weight * _level(p, i)
        if not flat:
            _add_normal(p, i, weight, p.slope)


@njit(entry=True)
def project(p: Polyhedron, target: Vector) -> int:
    """Set `u` to the nearest point, and return FOUND or why there is none.

    With the ball's multiplier μ, that is the nearest point of the polyhedron to
    center + share·(target − center), where share = 1/(1 + μ).
    """
    now = p.now
    n = target.size
    shrunk = p.work[4, :n]
    share = 1.0
    low = -1.0
    high = 1.0
    outcome = FOUND
    for _ in range(_SHRINKINGS):
        for j in range(n):
            shrunk[j] = target[j] - (1.0 - share) * (target[j] - p.center[j])
        outcome = int(_project(p, shrunk, now.limit if share == 1.0 else 2 * now.radius))
        if outcome != FOUND or now.radius == math.inf:
            break
        square = 0.0
        for j in range(n):
            square += (p.u[j] - p.center[j]) ** 2
            p.Q[now.active, j] = target[j] - p.center[j]
        excess = square - now.radius**2
        if abs(excess) <= _NOISE * square or (excess < 0.0 and share == 1.0):
            break
        if share == 0.0 and excess > 0.0:
            outcome = FAR
            break
        low, high = (low, share) if excess > 0.0 else (share, high)
        # While the active set stays, the square grows as (share·free)².
        free = _orthogonalise(p.Q, p.L, now.active)
        share = math.sqrt(max(share**2 - excess / free**2, 0.0)) if free > 0.0 else -1.0
        if not low < share < high:
            share = 0.0 if low < 0.0 else (low + high) / 2
    _weigh(p, now.active + (outcome == EMPTY), outcome == EMPTY)
    return outcome
