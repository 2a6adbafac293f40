"""What is built from a checkout."""

import json
import re
import shutil
import subprocess
import sys
import tarfile
import zipfile

import pytest
from support import ROOT, python

from bench import gate


def test_the_sdist_holds_the_tests_and_the_wheel_every_module(tmp_path):
    ignored = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "dist")
    shutil.copytree(ROOT, source := tmp_path / "source", symlinks=True, ignore=ignored)
    code = "from setuptools import build_meta as b; b.build_sdist('..'); b.build_wheel('..')"
    subprocess.run([sys.executable, "-c", code], cwd=source, check=True, capture_output=True)

    def files(pattern, *folders):
        paths = (path for folder in folders for path in (source / folder).rglob(pattern))
        return {path.relative_to(source).as_posix() for path in paths}

    with tarfile.open(next(tmp_path.glob("*.tar.gz"))) as sdist:
        shipped = {name.partition("/")[2] for name in sdist.getnames()}
    assert files("*.*", "tests", "bench", "docs", "examples") <= shipped
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        modules = {name for name in wheel.namelist() if name.endswith(".py")}
    kernels = {f"fastmirror/{name}" for name in files("*.py", "kernels")}
    assert modules == files("*.py", "fastmirror") | kernels


@pytest.mark.parametrize("name", ["workloads", "nonsmooth", "suite", "measure", "sweep"])
def test_whole_solves_are_benchmarked_through_the_public_api(name):
    source = (ROOT / "bench" / f"{name}.py").read_text("utf-8")
    assert not re.search(r"(from|import) fastmirror\.|fm\.(_|kernels)", source)


@pytest.mark.parametrize("edited", ["bench/workloads.py", "examples/truss.py"])
def test_editing_a_workload_changes_its_benchmarks_version(edited, tmp_path, monkeypatch):
    for folder in "bench", "examples":
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)  # which comes first on the path of `python -c`
    code = "from bench.suite import *; print(Solves.version, Polishes.version, StartUp.version)"
    before = python(code).split()
    with (tmp_path / edited).open("a") as file:
        file.write("\n")
    changed = [old != new for old, new in zip(before, python(code).split(), strict=True)]
    assert changed == [True, True, False]


def test_asv_takes_any_branch_and_the_packages_own_requirements():
    settings = json.loads((ROOT / "asv.conf.json").read_text())
    assert settings["branches"] == ["HEAD"]
    assert "matrix" not in settings
    assert "--no-deps" not in settings["install_command"][0]


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="it needs the commits")
def test_the_gate_runs_a_commit_and_not_the_checkout(tmp_path, monkeypatch):
    """Python 3.11.2 cannot filter what it extracts, and PYTHONSAFEPATH drops the current folder."""
    monkeypatch.setenv("GIT_DIR", str(ROOT / ".git"))
    with monkeypatch.context() as patch:
        patch.setattr(gate, "ROOT", tmp_path)
        patch.delattr(tarfile.TarFile, "extractall")
        folder = gate._checkout("HEAD")
    assert (folder / "fastmirror" / "kernels" / "loop.py").exists()
    with (folder / "fastmirror" / "__init__.py").open("a") as file:
        file.write(f"open({str(tmp_path / 'imported')!r}, 'w')")
    monkeypatch.setenv("PYTHONSAFEPATH", "1")
    gate.compare([folder, ROOT], only="no such name")
    assert (tmp_path / "imported").exists()


def test_a_solve_imports_neither_polish_nor_numbas_compiler_library():
    code = """
        import sys, fastmirror as fm
        fm.solve(fm.paper.example(1), 1 / 6)
        print([name for name in ("fastmirror._polish", "numba.np.linalg") if name in sys.modules])
        print(fm.polish.__module__, "scipy_method" in dir(fm), hasattr(fm, "polished"))
    """
    python(code)  # fills the cache
    assert python(code).split() == ["[]", "fastmirror", "True", "False"]


def test_a_gate_that_measures_nothing_fails():
    (line,) = gate.compare([ROOT, ROOT], only="no such name")
    assert "Nothing was measured" in line
