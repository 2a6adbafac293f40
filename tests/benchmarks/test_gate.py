"""The asv suite, and the gate that compares two commits."""

import re
import shutil
import tarfile

import pytest
from support import ROOT, python

from bench import gate, suite


@pytest.mark.parametrize(
    "name",
    [
        "workloads/solves",
        "workloads/nonsmooth",
        "workloads/shapes",
        "suite",
        "measure",
        "report/sweep",
    ],
)
def test_whole_solves_are_benchmarked_through_the_public_api(name):
    source = (ROOT / "bench" / f"{name}.py").read_text("utf-8")
    assert not re.search(r"(from|import) fastmirror\.|fm\.(_|kernels)", source)


@pytest.mark.parametrize("edited", ["bench/workloads/solves.py", "examples/truss.py"])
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


def test_the_gate_covers_every_group_that_times_a_solve():
    groups = [group for group in vars(suite).values() if isinstance(group, type)]
    timed = {g for g in groups if any(re.match("time_(solve|run|polish)", n) for n in dir(g))}
    assert len(timed) > 5
    assert {group.__name__ for group in timed} <= {name for name, *_ in gate._benchmarks()}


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


def test_a_gate_that_measures_nothing_fails():
    (line,) = gate.compare([ROOT, ROOT], only="no such name")
    assert "Nothing was measured" in line


@pytest.mark.parametrize(
    ("lost", "only", "words"),
    [
        ("argmax.dominance.find_dominance", "'dominance search', 1000]", "cannot run it"),
        ("loop.advance", "thirty constraints", "numbers_read can no longer be counted"),
    ],
)
def test_what_only_the_base_can_measure_fails_the_gate(lost, only, words, tmp_path):
    """The package works as before, but the benchmarks no longer find one of its names."""
    shutil.copytree(ROOT / "fastmirror", tmp_path / "fastmirror")
    module, _, name = lost.rpartition(".")
    with (tmp_path / "fastmirror" / "__init__.py").open("a") as file:
        file.write(
            "import sys, types\n"
            f"real = sys.modules['fastmirror.kernels.{module}']\n"
            "sys.modules[real.__name__] = stand_in = types.ModuleType(real.__name__)\n"
            f"vars(stand_in).update(vars(real), {name}=None)\n"
        )
    assert any(words in line for line in gate.compare([ROOT, tmp_path], only))
