"""The manual's snippets run, and print what the manual says."""

import doctest
import inspect
import re
import runpy
import shlex
import shutil
import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest
from support import ROOT

import fastmirror as fm
from fastmirror._cli import main

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SNIPPET = re.compile(r"^```(python|console)\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.S | re.M)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if SNIPPET.search(p.read_text("utf-8"))], ids=lambda p: p.name
)
def test_snippets(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code, shown in SNIPPET.findall(page.read_text("utf-8")):
        if language == "python":
            exec(code, names)
        else:
            for line in code.replace("\\\n", "").splitlines():
                assert main(shlex.split(line.removeprefix("$ fastmirror"))) == 0
        printed = capsys.readouterr().out
        assert not shown or printed.split() == shown.split()


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_every_public_name_is_documented():
    manual = (ROOT / "docs" / "api.md").read_text("utf-8")
    for name in fm.__all__:
        assert getattr(fm, name).__doc__
        assert f"`{name}" in manual


@pytest.mark.parametrize("public", [fm.Problem, fm.solve, fm.polish], ids=lambda it: it.__name__)
def test_the_manual_gives_whole_signatures(public):
    manual = " ".join((ROOT / "docs" / "api.md").read_text("utf-8").split())
    bare = [p.replace(annotation=p.empty) for p in inspect.signature(public).parameters.values()]
    assert f"{public.__name__}{inspect.Signature(bare)}".replace("'", '"') in manual


PUBLIC = [
    getattr(module, name) for module in (fm, fm.paper, fm.reference) for name in module.__all__
]


@pytest.mark.parametrize("public", [*filter(callable, PUBLIC)], ids=lambda public: public.__name__)
def test_each_docstring_has_an_example_that_runs(public):
    names = {"fm": fm, "np": np}
    test = doctest.DocTestParser().get_doctest(public.__doc__, names, public.__name__, None, 0)
    failed, attempted = doctest.DocTestRunner().run(test)
    assert (failed, attempted > 0) == (0, True)


def test_the_screening_example_against_cvxpy(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = runpy.run_path(str(ROOT / "examples" / "screening.py"), run_name="__main__")
    samples, malignant, w = names["samples"][::2], names["malignant"][::2], cp.Variable(31)
    loss = cp.mean(cp.pos(1 + samples[~malignant] @ w)) + names["PENALTY"] * cp.norm1(w[:-1])
    limit = cp.mean(cp.pos(1 - samples[malignant] @ w)) <= names["limit"]
    assert names["result"].success
    assert names["result"].fun == pytest.approx(
        cp.Problem(cp.Minimize(loss), [limit]).solve(), 1e-5
    )
    assert (tmp_path / "screening.png").exists()


def test_the_snippet_on_sums_passes_a_strict_type_check(tmp_path):
    (_, code, _), *_ = SNIPPET.findall((ROOT / "docs" / "api.md").read_text("utf-8"))
    assert "sum(" in code
    (script := tmp_path / "script.py").write_text(code)
    command = [sys.executable, "-m", "mypy", "--strict", "--follow-imports=silent", script]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
