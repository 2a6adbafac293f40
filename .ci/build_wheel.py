"""For `make wheel`: build the plain wheel, compile its kernels as portable code, and pack both.

The code serves the Python and the Numba that run this script, so the wheel requires those.
"""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from importlib.metadata import version
from pathlib import Path

ROOT = Path(__file__).parents[1]
# pip would skip a wheel whose version is installed already, as after an install from source.
LOCAL_VERSION = "+compiled"


def run(*arguments: object, **settings: str) -> None:
    """Run a module of this Python. The caller's settings of Numba must not reach the code."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    command = [sys.executable, "-P", "-m", *map(str, arguments)]
    subprocess.run(command, env=kept | settings, check=True)


def describe_compiled_code(tree: Path) -> None:
    """Give the wheel a version of its own, and require the libraries that built its code."""
    (info,) = tree.glob("*.dist-info")
    text = (info / "METADATA").read_text("utf-8")
    pins = (f"Requires-Dist: {name}=={version(name)}" for name in ("numba", "llvmlite"))
    text = re.sub(r"^Requires-Dist: numba.*", "\n".join(pins), text, count=1, flags=re.M)
    text = re.sub(r"^Version: .*", rf"\g<0>{LOCAL_VERSION}", text, count=1, flags=re.M)
    (info / "METADATA").write_text(text, "utf-8")
    info.rename(info.with_stem(info.stem + LOCAL_VERSION))


def main(destination: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        # `build` goes through a source archive, so no stale file of the checkout gets in.
        run("build", "--quiet", "--outdir", scratch, ROOT)
        (plain,) = scratch.glob("*.whl")
        run("wheel", "unpack", "--dest", scratch / "unpacked", plain)
        (tree,) = (scratch / "unpacked").iterdir()

        cache = scratch / "cache"
        settings = {"PYTHONPATH": str(tree), "PYTHONDONTWRITEBYTECODE": "1"}
        run("fastmirror", "compile", "--portable", NUMBA_CACHE_DIR=str(cache), **settings)
        shutil.move(cache / "fastmirror", tree / "fastmirror" / "kernels" / "compiled")

        python = f"cp{sys.version_info.major}{sys.version_info.minor}"
        abi = python + getattr(sys, "abiflags", "")
        platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
        (metadata,) = tree.glob("*.dist-info/WHEEL")
        text = metadata.read_text("utf-8").replace("py3-none-any", f"{python}-{abi}-{platform}")
        metadata.write_text(text.replace("Purelib: true", "Purelib: false"), "utf-8")
        describe_compiled_code(tree)
        destination.mkdir(parents=True, exist_ok=True)
        run("wheel", "pack", "--dest-dir", destination, tree)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
