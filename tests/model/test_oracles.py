import gc
import time
import weakref

import numba
import numpy as np
import pytest
from numba.core import event
from support import SOLVERS, agree, rosen_suzuki_excess

import fastmirror as fm
from bench.workloads.nonsmooth import cb2, rosen_suzuki
from fastmirror._watch import clock


@pytest.mark.parametrize("method", ["adaptive", "normalized", "quasiconvex"])
def test_rosen_suzuki(method):
    f, *g = (
        fm.Function(lambda x, i=i: tuple(part[i] for part in rosen_suzuki(x))) for i in range(4)
    )
    options = {"x0": np.zeros(4), "theta2": 3.0, "lipschitz": 15.0}
    agree(fm.Problem(f, g), 0.05, method, max_iter=200, **options)
    result = fm.solve(fm.Problem(f, g), 0.05, method, **options)
    assert result.success
    lowest = -44 - 3 * result.maxcv  # the multipliers sum to 3
    assert lowest <= result.fun <= -44 + rosen_suzuki_excess(0.05)
    assert result.maxcv <= result.maxcv_bound <= 0.05 * (1 if method == "adaptive" else 15)


def test_cb2_inside_the_compiled_loop(monkeypatch):
    options = {"x0": [1.0, -0.1], "theta2": 0.6}
    plain = agree(fm.Problem(fm.Function(cb2)), 0.05, max_iter=100, **options)
    monkeypatch.delattr("fastmirror.kernels.functions.oracle.make_python_oracle")
    problem = fm.Problem(fm.Function(numba.njit(cb2)))
    np.testing.assert_allclose(
        fm.solve(problem, 0.05, "normalized", max_iter=100, **options).x, plain.x, atol=1e-9
    )
    excess = fm.solve(problem, 1e-3, "normalized", **options).fun - 1.9522245
    assert 0 <= excess <= 4e-3  # slopes are under 4 there


class Complaint(Exception):
    pass


def moody(x):
    """x[1] chooses what goes wrong once x[0], which falls by 0.1 a step, is under -0.25."""
    fault = x[1] if x[0] < -0.25 else 0
    if fault == 4:
        raise Complaint("mine")
    gradient = np.zeros(3 if fault == 3 else 2)
    gradient[0] = np.nan if fault == 2 else 1.0
    return (np.nan if fault == 1 else x[0]), gradient


@SOLVERS
@pytest.mark.parametrize("oracle", [moody, numba.njit(moody)], ids=["python", "njit"])
def test_faults_name_the_oracle_and_the_step(oracle, solve):
    problem = fm.Problem(fm.Function(oracle))
    for fault, words in enumerate(["value is NaN", r"subgradient\[0\] is NaN", r"shape \(2,\)"], 1):
        with pytest.raises(fm.OracleError, match=f"step 3, the oracle 'moody'.*{words}") as caught:
            solve(problem, 0.1, "normalized", x0=[0, fault], theta2=1)
        assert caught.value.result.fun == pytest.approx(-0.2)
        with pytest.raises(fm.OracleError, match="step 0, the oracle 'moody'"):
            solve(problem, 0.1, "normalized", x0=[-1, fault], theta2=1)
    with pytest.raises(Complaint, match=r"^mine$"):
        solve(problem, 0.1, "normalized", x0=[0, 4], theta2=1)


@SOLVERS
@pytest.mark.parametrize(
    "answer", [1.0, (1.0, None), ([1, 2], [1, 1]), (1j, [1, 1]), (np.inf, [1, 1]), (1, [[1, 1]])]
)
def test_a_bad_constraint_cannot_hide_in_a_list(answer, solve):
    listed = [fm.MaxLinear([1, 1], -9), fm.Function(lambda x: answer)]
    with pytest.raises(fm.OracleError, match="step 0, the oracle '<lambda>'"):
        solve(fm.Problem(fm.CoveringBall([1, 1]), listed, fm.Ball()), 0.1)


@SOLVERS
@pytest.mark.parametrize("error", [StopIteration(), ValueError("mine"), ZeroDivisionError()])
def test_own_exceptions_pass_unchanged(error, solve):
    def oracle(x):
        raise error

    with pytest.raises(type(error)) as caught:
        solve(fm.Problem(fm.Function(oracle), None, fm.Ball()), 0.1, x0=[0.0])
    assert caught.value is error


@pytest.mark.parametrize("scale", [1.0, 1e-200, 1e200])
def test_oracle_may_spoil_x_reuse_its_array_and_have_any_scale(scale):
    gradient = np.empty(2)

    def oracle(x):
        x -= [3, 4]
        gradient[:] = scale * x / np.hypot(*x)
        return scale * np.hypot(*x), gradient

    problem = fm.Problem(fm.Function(oracle), fm.MaxLinear([1, 0], 0.2), fm.Ball())
    built_in = fm.solve(
        fm.Problem(fm.FermatTorricelli([3, 4]), problem.constraint, fm.Ball()),
        0.07,
        "normalized",
        certify=True,
    )
    result = agree(problem, 0.07, certify=True)
    assert result.fun / scale == pytest.approx(built_in.fun)
    assert result.lower_bound / scale == pytest.approx(built_in.lower_bound)


def test_a_plateau_of_a_quasi_convex_oracle_proves_nothing():
    plateau = fm.Function(lambda x: (1.0, 0 * x), convex=False)
    for parts in (plateau, None), (fm.CoveringBall([3]), plateau):
        result = agree(fm.Problem(*parts, fm.Ball()), 0.1, "quasiconvex", x0=[0.5], lipschitz=1)
        assert result.status == fm.Status.NO_GUARANTEE


TARGET = 0.5


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="there is nothing to compile")
class TestCompiled:
    @staticmethod
    def solve(oracle, **options):
        return fm.solve(
            fm.Problem(fm.Function(oracle), None, fm.Ball()),
            0.01,
            "normalized",
            x0=[0.0],
            **options,
        )

    def test_a_recompiled_oracle_is_followed(self, monkeypatch):
        oracle = numba.njit(lambda x: (abs(x[0] - TARGET), np.sign(x - TARGET)))
        assert self.solve(oracle).x == pytest.approx(0.5, abs=0.01)
        monkeypatch.setitem(globals(), "TARGET", -0.5)
        oracle.recompile()
        assert self.solve(oracle).x == pytest.approx(-0.5, abs=0.01)

    @pytest.mark.parametrize("wrapped", [False, True])
    def test_its_compiling_is_off_the_clock(self, wrapped):
        class Slow(event.Listener):
            on_start, on_end = (lambda *_: time.sleep(0.05)), (lambda *_: None)

        inner = numba.njit(lambda x: (abs(x[0] - 0.123), np.sign(x - 0.123)))
        before = clock.compile_seconds()
        with event.install_listener("numba:compile", Slow()):
            result = self.solve((lambda x: inner(x)) if wrapped else inner, time_limit=0.04)
        assert result.nit > 1
        assert clock.compile_seconds() - before >= 0.05

    def test_its_data_are_freed(self):
        def make():
            data = np.full(200_000, 0.3)
            return numba.njit(lambda x: (abs(x[0] - data[7]), np.sign(x - data[7]))), weakref.ref(
                data
            )

        oracle, data = make()
        assert self.solve(oracle).success
        del oracle
        gc.collect()
        assert data() is None

    def test_it_gets_a_copy_of_x_to_keep(self):
        @numba.njit
        def oracle(x):
            with numba.objmode():
                remember(x)
            return abs(x[0] - 0.5), np.sign(x - 0.5)

        self.solve(oracle, max_iter=4)
        assert [x[0] for x in SEEN[-4:]] == pytest.approx([0, 0.01, 0.02, 0.03])


SEEN = []


def remember(x):
    SEEN.append(x)


def test_oracles_that_differ_only_in_a_constant_answer():
    """Numba types these as Literal[int](-1) and Literal[int](1)."""
    holds = numba.njit(lambda x: (-1, np.zeros(2)))
    fails = numba.njit(lambda x: (1, np.zeros(2)))
    f = fm.FermatTorricelli([1, 1])
    found = [fm.solve(fm.Problem(f, fm.Function(g), fm.Ball()), 0.1).status for g in (holds, fails)]
    assert found == [fm.Status.SUCCESS, fm.Status.INFEASIBLE]


@numba.njit
def without_else(x):
    if x[0] >= 0.5:
        return x[0] - 0.5, np.ones(1)
    elif x[0] < 0.5:
        return 0.5 - x[0], -np.ones(1)


@numba.njit
def none_at_first(x):
    value = None
    for entry in x:
        value = abs(entry - 0.5)
    return value, np.sign(x - 0.5)


@pytest.mark.parametrize("oracle", [without_else, none_at_first])
def test_an_answer_that_numba_types_as_optional(oracle):
    result = agree(fm.Problem(fm.Function(oracle), None, fm.Ball()), 0.03, x0=[0.0])
    assert result.x == pytest.approx([0.5], abs=0.03)
