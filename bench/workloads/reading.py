"""Reading tables, beside `numpy.loadtxt`."""

import importlib
import subprocess
import sys
from pathlib import Path

import numpy as np

SHAPES = [(10**6, 3), (5, 300_000)]


def save(folder: Path, shape: tuple[int, int]) -> Path:
    """Write normal numbers as pandas would: in their shortest form, under a header."""
    numbers = np.random.default_rng(0).normal(size=shape)
    path = folder / "table.csv"
    with path.open("w") as file:
        print(*(f"x{j}" for j in range(shape[1])), sep=",", file=file)
        file.writelines(",".join(map(repr, row)) + "\n" for row in numbers.tolist())
    return path


def ours(path: Path) -> object:
    from fastmirror._cli.readers import cells, files

    return files.read(path, None, None, cells.Dialect(), dense=True)


def loadtxt(path: Path) -> object:
    return np.loadtxt(path, delimiter=",", skiprows=1)


def _resident(field: str) -> int:
    _, _, rest = Path("/proc/self/status").read_text().partition(f"{field}:")
    return 1024 * int(rest.split()[0])


def _print_growth(path: str) -> None:
    importlib.import_module("fastmirror._cli.readers.files")
    before = _resident("VmRSS")
    ours(Path(path))
    print(_resident("VmHWM") - before)


def memory(path: Path) -> int:
    """Return how many bytes reading adds to a new process's resident memory, on Linux."""
    code = f"from bench.workloads.reading import _print_growth; _print_growth({str(path)!r})"
    return int(subprocess.check_output([sys.executable, "-c", code]))
