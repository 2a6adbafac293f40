"""Every pairing of objective, constraint, domain and method matches the reference or is refused."""

import itertools

import numpy as np
import pytest
from numba.core import event
from support import agree
from support.catalogue import CONSTRAINTS, DOMAINS, FUNCTIONS, POINTS, N

import fastmirror as fm

METHODS = ["adaptive", "normalized", "quasiconvex", "restarted"]
START = {"x0": [0.91, 0.73, 0.22, 0.57], "theta2": 1.0, "lipschitz": 4.0, "max_iter": 25}


def refusal(f, g, domain, method):
    """Return the words that the refusal must hold, if there must be one."""
    if "sqrt" in (f, g) and domain not in ("non-negative", "box", "simplex"):
        return "x >= 0 only"
    if method == "restarted" and f in ("quasi", "sqrt"):
        return "not strongly convex"
    if g == "sqrt":
        return "not even quasi-convex"
    if g == "quasi" and method != "quasiconvex":
        return 'use method="quasiconvex"'
    if method == "restarted" and domain == "simplex":
        return "Euclidean domain"
    if method == "restarted" and (f != "quadratic" or g not in ("quadratic", "none")):
        return "mu is needed"
    return None


@pytest.mark.parametrize("domain", DOMAINS)
@pytest.mark.parametrize("f", FUNCTIONS)
def test_all_pairings(f, domain):
    for g, method in itertools.product(CONSTRAINTS, METHODS):
        parts = FUNCTIONS[f], CONSTRAINTS[g], DOMAINS[domain]
        if words := refusal(f, g, domain, method):
            for solve in fm.solve, fm.reference.solve:
                with pytest.raises(ValueError, match=words):
                    solve(fm.Problem(*parts), 0.11, method, **START)
        else:
            agree(fm.Problem(*parts), 0.11, method, **START)


@pytest.mark.parametrize(
    ("f", "g", "domain", "method"),
    [
        ("linear", "list", "simplex", "quasiconvex"),
        ("sparse", "quasi", "off-centre", "quasiconvex"),
        ("cloud", "median", "box", "normalized"),
    ],
)
def test_longer_runs(f, g, domain, method):
    problem = fm.Problem(FUNCTIONS[f], CONSTRAINTS[g], DOMAINS[domain])
    assert agree(problem, 0.03, method, **START | {"max_iter": 400}).n_productive


def test_long_list_of_constraints(rng):
    A, f = rng.normal(size=(40, N)), fm.FermatTorricelli(POINTS + 3)
    listed = agree(fm.Problem(f, [fm.MaxLinear(row, 0.3) for row in A], fm.Ball()), 0.1)
    np.testing.assert_allclose(
        listed.x, fm.solve(fm.Problem(f, fm.MaxLinear(A, 0.3), fm.Ball()), 0.1, "normalized").x
    )


def test_a_longer_list_of_the_same_kinds_compiles_nothing(rng):
    kinds = [FUNCTIONS[name] for name in ("median", "covering", "linear", "sparse", "oracle")]
    f = fm.FermatTorricelli(POINTS + 3)
    for g in kinds:
        fm.solve(fm.Problem(f, [g, g], fm.Ball(3)), 0.05, "normalized")
    mixed = [g - rng.uniform(0, 0.2) for g in 12 * kinds]
    with event.install_recorder("numba:compiler_lock") as compilations:
        result = agree(fm.Problem(f, mixed, fm.Ball(3)), 0.05, max_iter=300)
    assert result.n_productive < result.nit
    assert not compilations.buffer
