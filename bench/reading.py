"""Reading tables, beside `numpy.loadtxt`."""

import subprocess
import sys
from pathlib import Path

import numpy as np

SHAPES = [(10**6, 3), (5, 300_000)]

_GROWTH = """
import re, sys
from fastmirror._cli.readers.cells import Dialect
from fastmirror._cli.readers.files import read
from pathlib import Path

def resident(field):
    return 1024 * int(re.search(field + r":\\s*(\\d+)", Path("/proc/self/status").read_text())[1])

before = resident("VmRSS")
read(Path(sys.argv[1]), None, None, Dialect(), True)
print(resident("VmHWM") - before)
"""


def save(folder: Path, shape: tuple[int, int]) -> Path:
    """Write normal numbers as pandas would: in their shortest form, under a header."""
    numbers, path = np.random.default_rng(0).normal(size=shape), folder / "table.csv"
    with path.open("w") as file:
        print(*(f"x{j}" for j in range(shape[1])), sep=",", file=file)
        file.writelines(",".join(map(repr, row)) + "\n" for row in numbers.tolist())
    return path


def ours(path: Path) -> object:
    from fastmirror._cli.readers import cells, files

    return files.read(path, None, None, cells.Dialect(), dense=True)


def loadtxt(path: Path) -> object:
    return np.loadtxt(path, delimiter=",", skiprows=1)


def memory(path: Path) -> int:
    """Return how many bytes reading adds to a new process's resident memory, on Linux."""
    return int(subprocess.check_output([sys.executable, "-c", _GROWTH, path]))
