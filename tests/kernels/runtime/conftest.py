"""A copy of the package to edit, and a small kernel to compile in it."""

import shutil

import pytest
from support import ROOT, python


@pytest.fixture
def copy(tmp_path, monkeypatch):
    shutil.copytree(
        ROOT / "fastmirror", tmp_path / "fastmirror", ignore=shutil.ignore_patterns("__pycache__")
    )
    monkeypatch.chdir(tmp_path)  # which comes first on the path of `python -c`
    return tmp_path / "fastmirror"


# One small kernel, whose answer comes from a function that it calls.
SMALL = """
import numpy as np
from numba.core import event
from fastmirror.kernels.argmax import tree
nodes, first = tree.make_tree(9)
nodes[first + 8] = 7
with event.install_recorder("numba:compile") as compilations:
    tree.rebuild(nodes)
print(nodes[0], "compiled" if compilations.buffer else "loaded")
"""


@pytest.fixture
def small(copy):
    def run(before="", **settings):
        places = dict.fromkeys(["NUMBA_CACHE_DIR", "XDG_CACHE_HOME"], str(copy.parent / "cache"))
        return python(before + SMALL, **places | settings).strip()

    return run
