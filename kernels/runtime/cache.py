"""Numba's disk cache, made safe through its public interface.

Left alone it watches one source file and few settings, so it serves stale code; processes that
compile different signatures can claim one file; and it raises on a file that it cannot read or
write. Here a function has one signature, and its name carries a stamp of all that its code depends
on. Numba names the files after it, so a file holds the right code or none.
"""

import contextlib
import functools
import hashlib
import os
import re
import warnings
from collections.abc import Iterator
from importlib import resources
from pathlib import Path
from typing import Any

import llvmlite
import numba
from llvmlite import binding

VERSIONS = f"Numba {numba.__version__} and llvmlite {llvmlite.__version__}"
_HARMLESS = re.compile("CACHE|THREAD|CUDA")  # settings that leave machine code as it is


def _digest(value: Any) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:12]


def _sources(folder: Any) -> Iterator[bytes]:
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if entry.name.endswith(".py"):
            yield hashlib.sha256(entry.read_bytes()).digest()
        elif entry.is_dir() and entry.name != "__pycache__":
            yield from _sources(entry)


_FILES = list(_sources(resources.files(__name__.rsplit(".", 2)[0])))  # in a folder or a zip
_SOURCES = _digest(_FILES)


@functools.cache
def _processor() -> str:
    name: str = binding.get_host_cpu_name()
    with contextlib.suppress(RuntimeError):  # LLVM cannot list every processor's features
        name += binding.get_host_cpu_features().flatten()
    return name


def _stamp() -> str:
    settings = {
        name: value
        for name, value in vars(numba.config).items()
        if name.isupper() and not _HARMLESS.search(name)
    }
    return f"{_SOURCES}_{_digest((VERSIONS, _processor(), sorted(settings.items())))}"


def _remove(files: Any) -> None:
    for path in files:
        with contextlib.suppress(OSError):
            path.unlink()


def _through_disk(dispatcher: Any, signature: Any, name: str) -> None:
    folder = Path(dispatcher.stats.cache_path)
    try:
        dispatcher.compile(signature)
    except Exception:
        if dispatcher.signatures:  # it is compiled, and only saving failed
            return
        _remove(folder.glob(f"*{name}*"))  # they are damaged
        dispatcher.compile(signature)
    if not any(name in file for file in os.listdir(folder)):
        raise LookupError("its files are not named after their functions")
    if not dispatcher.stats.cache_hits:
        _remove(path for path in folder.glob("*.nb[ic]") if _SOURCES not in path.name)


@functools.cache
def _warn_once() -> None:
    warnings.warn(
        f"fastmirror cannot use the disk cache of {VERSIONS}, so each process compiles anew",
        stacklevel=1,
    )


def cached(function: Any, signature: Any, options: dict[str, Any]) -> Any:
    """Return a dispatcher for `function`, which is renamed, and must have no closure."""
    name = function.__name__ = function.__qualname__ = f"{function.__name__}_{_stamp()}"
    unexpected = False
    try:
        if _FILES:
            dispatcher = numba.njit(cache=True, **options)(function)
            _through_disk(dispatcher, signature, name)
            dispatcher.disable_compile()
            return dispatcher
    except Exception as error:  # Numba raises RuntimeError where no folder is writable
        unexpected = not isinstance(error, OSError | RuntimeError)
    dispatcher = numba.njit([signature], **options)(function)
    if unexpected:
        _warn_once()
    return dispatcher
