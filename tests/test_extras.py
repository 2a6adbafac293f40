"""The targets that CI does not run import only what their own extras install."""

import ast
import re
import sys
import tomllib

import pytest
from support import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
OURS = {"fastmirror", "bench"}
DISTRIBUTIONS = {"sklearn": "scikit-learn"}


def imported(path, on_load=False):
    tree = ast.parse(path.read_text("utf-8"))
    names = set()
    for node in tree.body if on_load else ast.walk(tree):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and not node.level:
            names.add(node.module)
    packages = {name.partition(".")[0] for name in names} - sys.stdlib_module_names - OURS
    return {DISTRIBUTIONS.get(name, name) for name in packages}


def installed_by(extra):
    requirements = PROJECT["dependencies"] + PROJECT["optional-dependencies"].get(extra, [])
    return {re.match(r"[\w-]+", requirement)[0] for requirement in requirements}


@pytest.mark.parametrize(
    ("extra", "pattern"),
    [
        ("wheel", ".ci/*.py"),
        ("compare", "bench/report/*.py"),
        ("examples", "examples/*.py"),
        (None, "bench/*.py"),
        (None, "bench/workloads/*.py"),
    ],
)
def test_an_extra_has_what_its_scripts_import(extra, pattern):
    paths = list(ROOT.glob(pattern))
    assert paths
    for path in paths:
        assert imported(path) <= installed_by(extra), path


def test_the_wheels_extra_has_the_modules_that_its_script_runs():
    script = (ROOT / ".ci" / "build_wheel.py").read_text("utf-8")
    modules = set(re.findall(r' run\("(\w+)"', script)) - OURS
    assert modules
    assert modules <= installed_by("wheel")


def test_asv_can_load_every_module_with_the_package_alone():
    for path in ROOT.glob("bench/**/*.py"):
        assert imported(path, on_load=True) <= installed_by(None), path
