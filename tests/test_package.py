"""What is built from a checkout."""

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


@pytest.mark.parametrize("name", ["workloads", "nonsmooth", "suite", "measure"])
def test_whole_solves_are_benchmarked_through_the_public_api(name):
    source = (ROOT / "bench" / f"{name}.py").read_text("utf-8")
    assert not re.search(r"(from|import) fastmirror\.|fm\.(_|kernels)", source)


def test_editing_a_workload_changes_its_benchmarks_version(tmp_path, monkeypatch):
    for folder in "bench", "examples":
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)  # which comes first on the path of `python -c`
    code = "from bench.suite import *; print(Solves.version, Polishes.version, StartUp.version)"
    before = python(code).split()
    with (tmp_path / "bench" / "workloads.py").open("a") as file:
        file.write("\n")
    changed = [old != new for old, new in zip(before, python(code).split(), strict=True)]
    assert changed == [True, True, False]


def test_a_gate_that_measures_nothing_fails():
    (line,) = gate.compare([ROOT, ROOT], only="no such name")
    assert "Nothing was measured" in line
