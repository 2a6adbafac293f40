"""The tree shows the design: what imports what, and where each public name's kernel is."""

import ast
import importlib.util
import re

from support import ROOT

import fastmirror as fm
from fastmirror._model.domains import Domain
from fastmirror._model.function import BaseFunction

# Each may import those before it.
LAYERS = ["kernels", "_model", "_watch", "_span", "_descent", "reference", "_polish"]
LAYERS += ["paper", "_scipy", "_cli"]


def modules():
    for folder, prefix in ("fastmirror", ()), ("kernels", ("fastmirror",)):
        for path in (ROOT / folder).rglob("*.py"):
            yield ".".join(prefix + path.relative_to(ROOT).with_suffix("").parts), path


MODULES = dict(modules())


def imported_by(name):
    found = set()
    for node in ast.walk(ast.parse(MODULES[name].read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            relative = "." * node.level + (node.module or "")
            base = importlib.util.resolve_name(relative, name.rpartition(".")[0])
            found |= {base, *(f"{base}.{alias.name}" for alias in node.names)}
    return found & MODULES.keys()


IMPORTS = {name: imported_by(name) for name in MODULES}


def layer(name):
    part = name.split(".")[1]
    return LAYERS.index(part) if part in LAYERS else len(LAYERS)


def test_imports_run_one_way():
    upward = [(a, b) for a, used in IMPORTS.items() for b in used if layer(b) > layer(a)]
    assert upward == []


def test_only_the_polish_folder_serves_polish_alone():
    reached, queue = set(), [name for name in MODULES if "polish" not in name]
    queue = [name for name in queue if layer(name) > 0]
    while queue:
        new = {name for name in IMPORTS[queue.pop()] if "polish" not in name} - reached
        reached |= new
        queue += new
    kernels = {name for name in MODULES if layer(name) == 0 and not name.endswith("__init__")}
    assert {name for name in kernels - reached if ".polish." not in name} == set()


def test_each_function_and_domain_is_mapped_to_a_file_that_names_it():
    lines = (ROOT / "docs" / "contributing.md").read_text("utf-8").splitlines()
    classes = [getattr(fm, name) for name in fm.__all__]
    for kind in classes:
        if isinstance(kind, type) and issubclass(kind, BaseFunction | Domain):
            row = next(line for line in lines if re.search(rf"\b{kind.__name__}\b.*\w\.py", line))
            for file in re.findall(r"\w+/\w+\.py", row):
                assert f"`{kind.__name__}`" in (ROOT / "kernels" / file).read_text("utf-8")


def test_no_kernel_that_reorders_its_sums_takes_a_power():
    """Its bits would depend on which kernel the process had compiled first."""
    kernels = [
        node
        for path in (ROOT / "kernels").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.FunctionDef)
        and re.search("fastmath=True|by_columns", " ".join(map(ast.unparse, node.decorator_list)))
    ]
    assert len(kernels) > 20
    assert [k.name for k in kernels if any(isinstance(n, ast.Pow) for n in ast.walk(k))] == []
