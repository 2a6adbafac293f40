"""Programs and environments that fastmirror runs inside."""

import os

import pytest
from support import python

from fastmirror.kernels.runtime import cache

ONE_KERNEL = """
import sys, fastmirror as fm
from fastmirror.kernels.argmax import tree
nodes, first = tree.make_tree(9)
"""
COMPILE_IT = """
from fastmirror._cli import compile, main
from fastmirror.kernels.runtime import policy
policy.BUILDERS[:] = [lambda: tree.rebuild(nodes)]
compile._BUILDERS = ()  # the other processes would fill the real environment
"""


def test_a_standard_error_that_can_only_write_and_flush(tmp_path):
    code = "sys.stderr = type('Log', (), {'write': len, 'flush': print})()\ntree.rebuild(nodes)"
    assert python(f"{ONE_KERNEL}{code}\nprint('done')", NUMBA_CACHE_DIR=str(tmp_path))[:4] == "done"


@pytest.mark.timeout(120)
@pytest.mark.parametrize("spawn", ["gevent.get_hub().threadpool.spawn", "gevent.spawn"])
def test_a_process_under_gevent_ends(spawn):
    code = f"""
        from gevent import monkey
        monkey.patch_all()
        import gevent, fastmirror as fm
        print({spawn}(fm.solve, fm.paper.example(1), 1 / 6, "normalized", theta2=2).get().nit)
    """
    assert python(code) == "144\n"


def test_compile_fills_the_environment_though_the_personal_cache_is_full(tmp_path):
    places = {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(tmp_path / "personal")}
    (prefix := tmp_path / "environment").mkdir()
    python(f"{ONE_KERNEL}tree.rebuild(nodes)", NUMBA_CACHE_DIR=places["XDG_CACHE_HOME"])
    code = f"{ONE_KERNEL}{COMPILE_IT}sys.prefix = {str(prefix)!r}\nmain(['compile'])"
    printed = python(code, **places)
    (saved,) = prefix.glob("var/cache/fastmirror/*/*")
    assert f"All kernels are in {saved.parent}." in printed


@pytest.mark.skipif(not hasattr(os, "geteuid"), reason="there are no owners")
def test_nothing_is_saved_in_a_colleagues_environment(tmp_path):
    places = {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(tmp_path / "personal")}
    (prefix := tmp_path / "environment").mkdir()
    code = f"""{ONE_KERNEL}
import os
sys.prefix, os.geteuid = {str(prefix)!r}, lambda: {prefix.stat().st_uid + 1}
tree.rebuild(nodes)
"""
    python(code, **places)
    assert not any(prefix.iterdir())
    assert len(list(tmp_path.glob("personal/fastmirror/*/*"))) == 1


def test_the_owner_saves_where_code_is_looked_for(monkeypatch, tmp_path):
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    monkeypatch.setattr("sys.prefix", str(tmp_path))
    assert cache.folders(to_save=True) == cache.folders()
    assert cache.folders()[0].is_relative_to(tmp_path)


@pytest.mark.timeout(120)
def test_a_solve_while_numba_types_the_users_code():
    code = """
        import numba, fastmirror as fm
        from numba.extending import overload

        def steps(): ...

        @overload(steps)
        def _():
            nit = fm.solve(fm.paper.example(1), 1 / 6, "normalized", theta2=2).nit
            return lambda: nit

        print(numba.njit(lambda: steps())())
    """
    assert python(code) == "144\n"


def test_a_free_threaded_python_has_cache_files_of_its_own(tmp_path):
    for flags in "", "t":
        code = f"{ONE_KERNEL}sys.abiflags = {flags!r}\ntree.rebuild(nodes)"
        python(code, NUMBA_CACHE_DIR=str(tmp_path))
    assert len(list(tmp_path.glob("fastmirror/*/*"))) == 2
