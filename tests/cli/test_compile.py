"""`fastmirror compile`."""

from support import ROOT, python

from fastmirror._cli import main
from fastmirror.kernels.runtime import cache

AFTERWARDS = """
import re, os, pathlib
from numba.core import event
from fastmirror._cli import main

os.chdir({folder!r})
with event.install_recorder("numba:compile") as compilations:
    main("example 1 --n 300000 --eps 1/2 --method adaptive --polish".split())
    for page in "README.md", "docs/tutorial.md":
        names, text = {{}}, pathlib.Path({root!r}, page).read_text("utf-8")
        for code in re.findall("^```python\\n(.*?)^```", text, re.S | re.M):
            exec(code.replace('"examples/', '"' + {root!r} + "/examples/"), names)
print([e.data["dispatcher"] for _, e in compilations.buffer])
"""


def test_nothing_is_left_to_compile(tmp_path):
    piped = "import sys; sys.stderr = sys.stdout; from fastmirror._cli import main"
    *progress, last = python(piped + "; main(['compile'])").splitlines()
    assert "All kernels are in" in last
    assert len(progress) == 10
    assert all(line.startswith("fastmirror: compiled") for line in progress)
    printed = python(AFTERWARDS.format(folder=str(tmp_path), root=ROOT.as_posix()))
    assert printed.splitlines()[-1] == "[]"


def test_code_that_cannot_be_saved_is_an_error(monkeypatch, capsys):
    monkeypatch.setattr(cache.DiskCache, "unsaved", 1)
    monkeypatch.setattr("fastmirror.kernels.runtime.policy.BUILDERS", [])
    monkeypatch.setattr("fastmirror._cli.compile._BUILDERS", ())
    assert main(["compile"]) == 2
    assert "set NUMBA_CACHE_DIR" in capsys.readouterr().err
