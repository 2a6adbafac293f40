"""What is stored holds public names alone."""

import copy
import inspect
import pickle

import pytest
from support.catalogue import CONSTRAINTS, DOMAINS, FUNCTIONS

import fastmirror as fm


@pytest.mark.parametrize("name", sorted(FUNCTIONS.keys() - {"oracle"}))
def test_problems_and_results_pickle(name):
    for domain in DOMAINS.values():
        if name != "sqrt" or (domain and domain.nonnegative):
            problem = fm.Problem(FUNCTIONS[name], CONSTRAINTS["list"], domain)
            stored = pickle.dumps(problem)
            assert b"fastmirror._" not in stored
            results = [
                fm.reference.solve(p, 0.2, theta2=1, history=True)
                for p in (problem, pickle.loads(stored))
            ]
            stored = pickle.dumps(results[1])
            assert b"fastmirror._" not in stored
            loaded = pickle.loads(stored)
            assert str(loaded) == str(results[0])
            assert loaded.history.tobytes() == results[0].history.tobytes()


class Disc(fm.Ball):
    pass


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda a: pickle.loads(pickle.dumps(a))]
)
def test_errors_statuses_and_users_subclasses(clone):
    error = fm.OracleError("at step 3")
    error.result = fm.solve(fm.paper.example(1, 5), 0.5)
    assert b"fastmirror._" not in pickle.dumps([error, fm.solve, fm.polish, fm.scipy_method])
    assert (clone(error).args, str(clone(error).result)) == (error.args, str(error.result))
    assert str(clone(error.result)) == str(error.result)
    assert clone(fm.Status.STALLED) is fm.Status.STALLED
    assert type(clone(Disc(2))) is Disc


@pytest.mark.parametrize("name", fm.__all__)
def test_every_public_name_shows_its_source(name):
    public = getattr(fm, name)
    assert inspect.ismodule(public) or f" {name}" in inspect.getsource(public)
