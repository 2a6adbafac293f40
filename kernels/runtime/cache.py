"""The disk cache: a file for each kernel, which holds the right code or is passed over.

Numba's own watches one source file, so it serves stale code after an edit to a callee. It loads
damaged machine code, ignores a folder that it cannot write to, and leaves files in the package.
"""

import contextlib
import hashlib
import os
import sys
import warnings
from collections.abc import Iterator
from importlib import resources
from importlib.machinery import EXTENSION_SUFFIXES
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any, ClassVar

import numba
from numba.misc.appdirs import user_cache_dir

from . import store
from .numba_internals import VERSIONS, BaseCache, from_bytes, processor, to_bytes

_SETTINGS = "BOUNDSCHECK", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "OPT", "SLP_VECTORIZE"


def _sources(folder: Traversable) -> Iterator[bytes]:
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if entry.name.endswith(".py"):
            yield hashlib.sha256(entry.read_bytes()).digest()
        elif entry.is_dir() and entry.name != "__pycache__":
            yield from _sources(entry)


def _is_frozen() -> bool:
    return getattr(sys, "frozen", False)


def _stamp() -> str | None:
    """Return a digest of the kernels' sources, or of a frozen program. None if there is neither."""
    with contextlib.suppress(OSError):
        if _is_frozen():
            program = os.stat(sys.executable)
            return store.digest((program.st_size, int(program.st_mtime)))
        if files := list(_sources(resources.files(__name__.rsplit(".", 2)[0]))):
            return store.digest(files)
    return None


_STAMP = _stamp()
_defined = _checked = 0  # kernels: so far, and when the sources last matched the stamp


def note_kernel() -> None:
    global _defined
    _defined += 1


def _is_edited() -> bool:
    """A kernel that is defined after an edit, as by a reload, would not match the stamp."""
    global _checked
    if _checked != _defined and _stamp() == _STAMP:
        _checked = _defined
    return _checked != _defined


def _owns_environment() -> bool:
    """Its owner could neither load nor delete what a colleague saved there."""
    if sys.platform == "win32" or not os.path.exists(sys.prefix):
        return True
    return os.geteuid() in (0, os.stat(sys.prefix).st_uid)


def _default_places(to_save: bool) -> list[str]:
    environment = os.path.join(sys.prefix, "var", "cache")
    personal = user_cache_dir()
    if not os.path.isabs(personal):  # XDG_CACHE_HOME is empty or relative, which makes it void
        personal = os.path.expanduser("~/.cache")
    # A frozen program's environment may be a temporary folder.
    places = [personal, environment] if _is_frozen() else [environment, personal]
    if to_save and not _owns_environment():
        places = [personal]
    return [place for place in places if os.path.isabs(place)]


def folders(to_save: bool = False) -> list[Path]:
    """Return where code is looked for, or where it is saved: in the first that takes it."""
    places = [numba.config.CACHE_DIR] if numba.config.CACHE_DIR else _default_places(to_save)
    return [Path(place, "fastmirror", _STAMP) for place in places] if _STAMP else []


class DiskCache(BaseCache):
    """Takes the place of a dispatcher's cache, for a function with one signature."""

    unsaved = 0  # kernels that this process compiled and could not save
    is_filling = False  # whether code that is found in a later folder is copied to the first
    used: ClassVar[set[Path]] = set()  # the folders that hold this process's kernels
    _explained = False

    def __init__(self, name: str) -> None:
        self._name = name
        self._refusal: store.Unsafe | None = None

    def _paths(self, codegen: Any, to_save: bool = False) -> list[Path]:
        if _is_edited():
            return []
        settings = [getattr(numba.config, name, None) for name in _SETTINGS]
        python = sys.implementation.cache_tag, getattr(sys, "abiflags", ""), EXTENSION_SUFFIXES
        build = (VERSIONS, python, processor(codegen), settings)
        return [folder / f"{self._name}-{store.digest(build)}" for folder in folders(to_save)]

    def load_overload(self, signature: Any, context: Any) -> Any:
        for rank, path in enumerate(self._paths(context.codegen())):
            try:
                code = store.read(path)
            except store.Unsafe as refusal:
                self._refusal = refusal
            except OSError:
                pass
            else:
                self._refusal = None
                is_copied = rank and DiskCache.is_filling and self._save(code, context.codegen())
                if not is_copied:
                    DiskCache.used.add(path.parent)
                return from_bytes(code, context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        code = to_bytes(compiled)
        if not (code and self._save(code, compiled.codegen)):
            DiskCache.unsaved += 1

    def _save(self, code: bytes, codegen: Any) -> bool:
        for path in self._paths(codegen, to_save=True):
            with contextlib.suppress(OSError):
                store.write(path, code)
                DiskCache.used.add(path.parent)
                return True
        return False

    def explain_refusal(self) -> None:
        """Say, once in a process, why a kernel was compiled and not loaded."""
        if self._refusal and not DiskCache._explained:
            DiskCache._explained = True
            warnings.warn(
                f"fastmirror compiles its kernels anew, because {self._refusal}. Mend that, or set "
                "NUMBA_CACHE_DIR to a folder of your own.",
                stacklevel=1,
            )
