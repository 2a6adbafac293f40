"""The disk cache: a file for each kernel, which holds the right code or is passed over.

Numba's own watches one source file, so it serves stale code after an edit to a callee. It loads
damaged machine code, ignores a folder that it cannot write to, and leaves files in the package.
"""

import contextlib
import hashlib
import os
import pickle
import shutil
import sys
import uuid
from collections.abc import Iterator
from importlib import resources
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import caching, compiler, serialize
from numba.misc.appdirs import user_cache_dir

VERSIONS = f"Numba {numba.__version__} and llvmlite {llvmlite.__version__}"

_SETTINGS = "BOUNDSCHECK", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "OPT", "SLP_VECTORIZE"
_KEPT = 8  # folders, each for one state of the sources
_CHECKSUM = 32  # bytes


def _digest(value: Any) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:12]


def _sources(folder: Any) -> Iterator[Any]:
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if entry.name.endswith(".py"):
            yield hashlib.sha256(entry.read_bytes()).digest()
        elif entry.is_dir() and entry.name != "__pycache__":
            yield from _sources(entry)


def _stamp() -> str | None:
    """Return a digest of the kernels' sources, or of a frozen program. None if there is neither."""
    with contextlib.suppress(OSError):
        if getattr(sys, "frozen", False):
            return _digest(os.stat(sys.executable)[6:9:2])  # its size, and when it was written
        if files := list(_sources(resources.files(__name__.rsplit(".", 2)[0]))):
            return _digest(files)
    return None


_STAMP = _stamp()


def folders() -> list[Path]:
    """Return where code is looked for. It is saved in the first that can be written to."""
    given = numba.config.CACHE_DIR
    places = [given] if given else [Path(sys.prefix, "var", "cache"), user_cache_dir()]
    return [Path(place, "fastmirror", _STAMP) for place in places] if _STAMP else []


class DiskCache(caching.NullCache):
    """Takes the place of a dispatcher's cache, for a function with one signature."""

    unsaved = 0  # kernels that this process compiled and could not save

    def __init__(self, name: str) -> None:
        self._name = name

    def _paths(self, codegen: Any) -> list[Path]:
        settings = [getattr(numba.config, name, None) for name in _SETTINGS]
        build = _digest((VERSIONS, sys.implementation.cache_tag, codegen.magic_tuple(), settings))
        unedited = _stamp() == _STAMP  # or else a reloaded module may differ from the stamp
        return [folder / f"{self._name}-{build}" for folder in folders() if unedited]

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        for path in self._paths(context.codegen()):
            with contextlib.suppress(OSError):
                data = path.read_bytes()
                if hashlib.sha256(code := data[_CHECKSUM:]).digest() == data[:_CHECKSUM]:
                    return compiler.CompileResult._rebuild(context, *pickle.loads(code))  # noqa: SLF001
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        code = serialize.dumps(compiled._reduce())  # noqa: SLF001
        for path in self._paths(compiled.codegen) * (not compiled.library.has_dynamic_globals):
            draft = path.with_name(uuid.uuid4().hex)
            with contextlib.suppress(OSError):
                path.parent.mkdir(parents=True, exist_ok=True)
                try:
                    draft.write_bytes(hashlib.sha256(code).digest() + code)
                    draft.replace(path)
                finally:
                    draft.unlink(missing_ok=True)
                for old in sorted(path.parents[1].iterdir(), key=os.path.getmtime)[:-_KEPT]:
                    shutil.rmtree(old, ignore_errors=True)
                return
        DiskCache.unsaved += 1
