"""What was released still works, and the files that it wrote open.

The releases are commits 59f4a69, 54f2fcd, 3381fb9, c5b190f, e445393, b4ec642 and ee28270.
Only add to this.
"""

import inspect
import json
import pickle
import re

import numpy as np
import pytest
from released.record import FORMATS, X, problems
from support import ROOT

import fastmirror as fm
from fastmirror._cli import main

STORED = ROOT / "tests" / "released"
VERSIONS = pytest.mark.parametrize("version", FORMATS)
SOLVE = (
    "problem, eps, method='normalized', *, ctol=None, x0=None, theta2=None, lipschitz=None, "
    "mu=None, radius=None, smoothness=None, gradient_bound=None, max_iter=None, time_limit=None, "
    "callback=None, callback_every=1, history=False, progress=False, threads=None, certify=False"
)
# CHANGELOG.md has the upgrade step for each.
CHANGED_DEFAULTS = {("solve", "method"): "halving", ("reference.solve", "method"): "halving"}
SIGNATURES = {
    "Ball": "radius=1.0, center=None",
    "Ball.project": "self, x",
    "Box": "lower, upper",
    "CoveringBall": "points, radii=0.0, *, copy=True",
    "CoveringBall.__call__": "self, x",
    "CoveringBall.subgradient": "self, x",
    "FermatTorricelli": "points, weights=None, *, copy=True",
    "Function": "oracle, convex=True",
    "MaxAbsLinear": "A, b=1.0",
    "MaxLinear": "A, b=1.0",
    "MaxQuadratic": "centers, b=0.0, mu=1.0, *, copy=True",
    "MeanSqrt": "",
    "NonnegativeBall": "radius=1.0",
    "Problem": "objective=None, constraint=None, domain=None",
    "QuasiCoveringBall": "points, radii=1.0, rho=2.0, *, copy=True",
    "Result": "*, x, fun, maxcv, nit, status, message, n_productive=0, maxcv_bound=None, "
    "history=None, lower_bound=None, multipliers=None, region=None",
    "Simplex": "",
    "paper.example": "number, n=1000, seed=0",
    "paper.matrix": "n",
    "paper.start": "n",
    "polish": "problem, x0=None, *, tol=1e-8, max_iter=None, time_limit=None, callback=None, "
    "callback_every=1, progress=False",
    "reference.solve": SOLVE,
    "scipy_method": "fun, x0, args=(), jac=None, hess=None, hessp=None, bounds=None, "
    "constraints=(), callback=None, tol=None, maxiter=None, disp=False, **options",
    "solve": SOLVE,
}
SHARED = (
    "eps method ctol certify polish tol max-iter time-limit threads progress no-progress json "
    "output"
)
FLAGS = {
    "": "version",
    "solve": f"{SHARED} objective columns weights radii rho rows constraint row-columns b b-column "
    "domain radius center lower upper x0 theta2 lipschitz mu delimiter decimal skip row-skip "
    "radii-column drop-incomplete",
    "example": f"{SHARED} n seed reference",
    "tables": "table time-limit",
    "compile": "help portable",
}


@pytest.mark.parametrize("name", SIGNATURES)
def test_parameters(name):
    then = inspect.signature(eval(f"lambda {SIGNATURES[name]}: None")).parameters
    now = inspect.signature(eval(f"fm.{name}")).parameters
    for place, old in enumerate(then.values()):
        assert now[old.name].kind == old.kind
        default = CHANGED_DEFAULTS.get((name, old.name), old.default)
        assert default in (now[old.name].default, old.empty)  # one may become optional
        assert old.kind != old.POSITIONAL_OR_KEYWORD or list(now)[place] == old.name
    assert all(now[new].default is not inspect.Parameter.empty for new in now.keys() - then.keys())


def test_stored_float32_points_and_rows_that_are_switched_off():
    *_, system, median = pickle.loads((STORED / "4.pickle").read_bytes())["problems"]
    assert system.objective is None
    assert system.constraint.b.tolist() == [1, np.inf]
    assert median.objective.entries.dtype == np.float32


def test_names_and_constants():
    statuses = "SUCCESS ITERATION_LIMIT TIME_LIMIT STOPPED INTERRUPTED INFEASIBLE NO_GUARANTEE"
    assert [fm.Status[name] for name in f"{statuses} STALLED RUNNING".split()] == list(range(9))
    assert {name.split(".")[0] for name in SIGNATURES} | {"Status", "OracleError"} <= {*fm.__all__}
    assert fm.Status.UNBOUNDED == 9
    assert issubclass(fm.OracleError, ValueError)
    assert fm.paper.THETA2 == 2


@pytest.mark.parametrize("command", FLAGS)
def test_flags(command, capsys):
    with pytest.raises(SystemExit):
        main([*command.split(), "--help"])
    assert set(FLAGS[command].split()) <= set(re.findall(r"--([\w-]+)", capsys.readouterr().out))


@VERSIONS
def test_json_and_output(version, tmp_path, capsys):
    then = json.loads((STORED / f"{version}.json").read_text())
    for name, load in (f"{version}.npy", np.load), (f"{version}.csv", np.loadtxt):
        line = ["example", "1", "--n", "3", "--eps", "1/2", "--polish", "--json", "--output"]
        assert main([*line, str(tmp_path / name)]) == 0
        np.testing.assert_allclose(load(tmp_path / name), load(STORED / name), atol=1e-9)
    now = json.loads(capsys.readouterr().out.splitlines()[0])
    assert {key: type(now[key]) for key in then} == {key: type(then[key]) for key in then}
    assert (now["status"], now["fun"]) == (then["status"], pytest.approx(then["fun"]))
    assert then["seconds"].keys() <= now["seconds"].keys()


@VERSIONS
def test_pickles(version):
    stored = pickle.loads((STORED / f"{version}.pickle").read_bytes())
    for then, now in zip(stored["problems"], problems(FORMATS[version]), strict=True):
        assert (
            now.domain is None or (then.domain.project([7, 9]) == now.domain.project([7, 9])).all()
        )
        assert repr(then) == repr(now)
        for old, new in zip(then.functions.values(), now.functions.values(), strict=True):
            if isinstance(old, fm.Function):
                assert (old.oracle, old.convex) == (np.frexp, False)
            else:
                assert old(X) == new(X)
    rough, exact = stored["results"]
    assert [str(rough), str(exact)] == stored["printed"]
    again = fm.solve(stored["problems"][0], 0.5, "normalized", history=True)
    assert rough.status is fm.Status.SUCCESS
    assert rough.history.dtype == again.history.dtype
    np.testing.assert_allclose(rough.history.best, again.history.best)
    assert exact.multipliers.shape == (4,)
    assert (type(stored["error"]), stored["error"].result.fun) == (fm.OracleError, rough.fun)


@pytest.mark.parametrize("version", ["3", "c5b190f", "e445393", "4", "ee28270"])
def test_stored_regions_and_verdicts(version):
    near, endless = pickle.loads((STORED / f"{version}.pickle").read_bytes())["verdicts"]
    assert (near.status, type(near.region)) == (fm.Status.SUCCESS, fm.Box)
    assert near.region.lower < near.x < near.region.upper
    assert (endless.status, endless.region) == (fm.Status.UNBOUNDED, None)
