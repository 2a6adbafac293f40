"""For `make check-wheel`: try the wheel as its users will, outside the checkout.

The arguments are the wheel's folder, and the requirements that install another Numba.
"""

import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text("utf-8")
EXAMPLE = "".join(re.findall(r"^```python\n(.*?)^```", README, re.S | re.M))
SHOWN = "".join(re.findall(r"^```text\n(.*?)^```", README, re.S | re.M))
# This builds every kernel that any call could reach.
EVERY_KERNEL = """
import fastmirror._cli
from fastmirror.kernels.runtime.policy import BUILDERS
for build in BUILDERS:
    build()
"""
COUNTED = """
from numba.core import event
with event.install_recorder("numba:compile") as compilations:
    exec({code!r})
print(len(compilations.buffer))
"""
# The first run may take this many times as long as a later one.
SLOWEST_FIRST_RUN = 1.5


def require(holds: bool, claim: str) -> None:
    print("ok    " if holds else "FAILED", claim, flush=True)
    if not holds:
        sys.exit(1)


def install(python: Path, *arguments: object) -> None:
    subprocess.run([python, "-m", "pip", "install", "--quiet", *map(str, arguments)], check=True)


def run(command: list[object], code: str, **settings: str) -> tuple[str, int]:
    """Return what the code prints, and how many times it started Numba's compiler."""
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("NUMBA_", "PYTHON"))}
    words = [*map(str, command), "-c", COUNTED.format(code=code)]
    output = subprocess.check_output(words, env=kept | settings, text=True)
    printed, _, count = output.rstrip().rpartition("\n")
    return printed + "\n", int(count)


def conda_forge_python(wheel: Path, scratch: Path) -> Path | None:
    """Return conda-forge's Python, with its builds of the versions that the wheel requires."""
    if not shutil.which("micromamba"):
        return None
    with zipfile.ZipFile(wheel) as archive:
        (name,) = (name for name in archive.namelist() if name.endswith("/METADATA"))
        pins = re.findall(r"^Requires-Dist: (\w+==\S+)", archive.read(name).decode(), re.M)
    python = f"python={sys.version_info.major}.{sys.version_info.minor}"
    create = ["micromamba", "create", "-q", "-y", "-p", str(scratch / "conda"), "-c", "conda-forge"]
    done = subprocess.run([*create, python, "scipy", *pins], capture_output=True)
    return None if done.returncode else scratch / "conda" / "bin" / "python"


def main(wheel: Path, other_numba: list[str], scratch: Path) -> None:
    os.chdir(scratch)
    os.environ["XDG_CACHE_HOME"] = str(scratch / "personal")
    os.umask(0)  # The package's files are then writable by anyone, and must still be trusted.
    subprocess.run([sys.executable, "-m", "venv", "new"], check=True)
    python = scratch / "new" / "bin" / "python"
    install(python, wheel)

    seconds = []
    for _ in range(4):
        began = time.perf_counter()
        found = run([python], EXAMPLE)
        seconds.append(time.perf_counter() - began)
        require(found == (SHOWN, 0), f"the example compiles nothing, and takes {seconds[-1]:.2f} s")
    ratio = seconds[0] / statistics.median(seconds[1:])
    require(ratio <= SLOWEST_FIRST_RUN, f"the first run takes {ratio:.2f} times a later one")
    require(run([python], EVERY_KERNEL)[1] == 0, "the wheel holds every kernel")
    written = [*scratch.glob("new/var"), *scratch.glob("personal")]
    require(not written, "no cache was written")

    found = run(["qemu-x86_64", "-cpu", "Haswell", python], EXAMPLE)
    require(found == (SHOWN, 0), "it compiles nothing on Haswell")
    printed, count = run(["qemu-x86_64", "-cpu", "Nehalem", python], EXAMPLE)
    require(printed == SHOWN and count > 0, "it compiles on Nehalem, and gives the same answer")

    install(python, ROOT)
    install(python, wheel)
    require(run([python], EXAMPLE) == (SHOWN, 0), "it replaces an install from source")

    subprocess.run([python, "-m", "pip", "uninstall", "--quiet", "--yes", "fastmirror"], check=True)
    install(python, "--no-deps", "--target", "target", wheel)
    target = {"PYTHONPATH": str(scratch / "target"), "NUMBA_CACHE_DIR": f"{os.devnull}/none"}
    found = run([python], EXAMPLE, **target)
    require(found == (SHOWN, 0), "it compiles nothing from --target, with no writable folder")

    if conda := conda_forge_python(wheel, scratch):
        found = run([conda], EXAMPLE, **target)
        require(found == (SHOWN, 0), "it compiles nothing beside conda-forge's Numba")
    else:
        print("skipped: micromamba is missing, or conda-forge lacks the wheel's Numba")

    install(python, *other_numba)
    printed, count = run([python], EXAMPLE, **target)
    require(printed == SHOWN and count > 0, "it compiles for another Numba, with the same answer")


if __name__ == "__main__":
    if shutil.which("qemu-x86_64") is None:
        sys.exit("make check-wheel needs qemu-x86_64, from the package qemu-user")
    newest = max(Path(sys.argv[1]).glob("fastmirror-*-cp*.whl"), key=os.path.getmtime)
    with tempfile.TemporaryDirectory() as folder:
        main(newest.resolve(), sys.argv[2:], Path(folder).resolve())
