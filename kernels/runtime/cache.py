"""The disk cache: a file for each kernel, which holds the right code or is passed over.

Numba's own watches one source file, so it serves stale code after an edit to a callee. It loads
damaged machine code, ignores a folder that it cannot write to, and leaves files in the package.

Code for this very processor is looked for first, and then portable code that it can run. A wheel
may ship portable code inside the package.
"""

import contextlib
import hashlib
import os
import sys
import tempfile
import warnings
from collections.abc import Iterator
from importlib import resources
from importlib.machinery import EXTENSION_SUFFIXES
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any, ClassVar

import numba

from . import store
from .numba_internals import (
    VERSIONS,
    BaseCache,
    from_bytes,
    personal_cache_folder,
    processor_in_use,
    to_bytes,
)
from .portable import portable_processor

# `make wheel` puts its code here, in a folder that is named after the sources.
SHIPPED = Path(__file__).parents[1] / "compiled"
NO_SOURCES = "its .py files are not installed, and compiled code is saved under their digest"
# These settings of Numba change the code that it makes.
_SETTINGS = "BOUNDSCHECK", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "OPT", "SLP_VECTORIZE"


def _sources(folder: Traversable) -> Iterator[bytes]:
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if entry.name.endswith(".py"):
            yield hashlib.sha256(entry.read_bytes()).digest()
        elif entry.is_dir() and entry.name != "__pycache__":
            yield from _sources(entry)


def is_frozen() -> bool:
    return getattr(sys, "frozen", False)


def _stamp() -> str | None:
    """Return a digest of the kernels' sources, or of a frozen program. None if there is neither."""
    with contextlib.suppress(OSError):
        if is_frozen():
            program = os.stat(sys.executable)
            return store.digest((program.st_size, int(program.st_mtime)))
        if files := list(_sources(resources.files(__name__.rsplit(".", 2)[0]))):
            return store.digest(files)
    return None


_STAMP = _stamp()
_defined = 0  # The number of kernels that have been defined.
_checked = 0  # The value of `_defined` when the sources last matched the stamp.


def has_sources() -> bool:
    return _STAMP is not None


def note_kernel() -> None:
    global _defined
    _defined += 1


def _is_edited() -> bool:
    """Return whether a kernel was defined, as by a reload, from sources that have changed."""
    global _checked
    if _checked != _defined and _stamp() == _STAMP:
        _checked = _defined
    return _checked != _defined


def _owns_environment() -> bool:
    """Return whether to save in the environment. Its owner could not use a colleague's files."""
    if sys.platform == "win32" or not os.path.exists(sys.prefix):
        return True
    return os.geteuid() in (0, os.stat(sys.prefix).st_uid)


def _default_places(to_save: bool) -> list[str]:
    environment = os.path.join(sys.prefix, "var", "cache")
    personal = personal_cache_folder()
    if not os.path.isabs(personal):  # An empty or relative XDG_CACHE_HOME must be ignored.
        personal = os.path.expanduser("~/.cache")
    # A frozen program's environment may be a temporary folder.
    places = [personal, environment] if is_frozen() else [environment, personal]
    if to_save and not _owns_environment():
        places = [personal]
    return [place for place in places if os.path.isabs(place)]


def folders(to_save: bool = False) -> list[Path]:
    """Return where code is looked for, or where it is saved: in the first that takes it."""
    places = [numba.config.CACHE_DIR] if numba.config.CACHE_DIR else _default_places(to_save)
    return [Path(place, "fastmirror", _STAMP) for place in places] if _STAMP else []


def can_save() -> bool:
    for folder in folders(to_save=True):
        with contextlib.suppress(OSError):
            store.make_folder(folder)
            tempfile.TemporaryFile(dir=folder).close()
            return True
    return False


def _platform(triple: str) -> list[str]:
    """Return the parts of LLVM's target triple on which machine code depends.

    The vendor only says who built LLVM, and the system's release changes with every update.
    """
    architecture, _, system, *environment = triple.split("-")
    return [architecture, system.rstrip("0123456789."), *environment]


def _why_not_shipped() -> str:
    """Return why the package's own code for a kernel could not be used."""
    if _STAMP is None or _is_edited() or not (SHIPPED / _STAMP).is_dir():
        return "its sources are not those from which the wheel's code was built"
    if portable_processor(processor_in_use()) is None:
        return "this processor cannot run the wheel's code"
    return (
        f"the wheel's code was not built for {VERSIONS} with these settings: "
        "install the versions that the wheel requires, and unset Numba's variables"
    )


class DiskCache(BaseCache):
    """Takes the place of a dispatcher's cache, for a function with one signature."""

    unsaved = 0  # The number of kernels that this process compiled and could not save.
    # While the cache is being filled, other processors' code is ignored, and code that is found in
    # a later folder is copied to the first.
    is_filling = False
    used: ClassVar[set[Path]] = set()  # The folders that hold this process's kernels.
    _has_warned = False

    def __init__(self, name: str) -> None:
        self._name = name
        self._refusal: store.Unsafe | None = None
        self._was_compiled = False

    def _file_name(self, processor: tuple[str, str, str]) -> str:
        settings = [getattr(numba.config, name, None) for name in _SETTINGS]
        # The first suffix names Python's binary interface. Distributions add others of their own.
        python = sys.implementation.cache_tag, getattr(sys, "abiflags", ""), EXTENSION_SUFFIXES[0]
        triple, *model = processor
        build = (VERSIONS, python, _platform(triple), model, settings)
        return f"{self._name}-{store.digest(build)}"

    def _candidates(self) -> list[Path]:
        """Return the files that may hold this kernel, the best first."""
        if _STAMP is None or _is_edited():
            return []
        processors = [own := processor_in_use()]
        if not DiskCache.is_filling and (portable := portable_processor(own)):
            processors.append(portable)
        places = [*folders(), SHIPPED / _STAMP]
        return [place / name for name in map(self._file_name, processors) for place in places]

    def load_overload(self, signature: Any, context: Any) -> Any:
        for rank, path in enumerate(self._candidates()):
            read = store.read_shipped if path.is_relative_to(SHIPPED) else store.read
            try:
                code = read(path)
            except store.Unsafe as refusal:
                self._refusal = refusal
            except OSError:
                pass
            else:
                self._refusal = None
                is_copied = rank > 0 and DiskCache.is_filling and self._save(code)
                if not is_copied:
                    DiskCache.used.add(path.parent)
                return from_bytes(code, context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        self._was_compiled = True
        code = to_bytes(compiled)
        if not (code and self._save(code)):
            DiskCache.unsaved += 1

    def _save(self, code: bytes) -> bool:
        if _is_edited():
            return False
        for folder in folders(to_save=True):
            with contextlib.suppress(OSError):
                store.write(folder / self._file_name(processor_in_use()), code)
                DiskCache.used.add(folder)
                return True
        return False

    def warn_if_passed_over(self) -> None:
        """Say, once in a process, why the cache could not serve a kernel."""
        if not DiskCache._has_warned and (reason := self._why_passed_over()):
            DiskCache._has_warned = True
            warnings.warn(f"fastmirror compiles its kernels anew, because {reason}.", stacklevel=1)

    def _why_passed_over(self) -> str | None:
        if self._refusal:
            return f"{self._refusal}. Mend that, or set NUMBA_CACHE_DIR to a folder of your own"
        if not has_sources():
            return NO_SOURCES
        if self._was_compiled and not DiskCache.is_filling and self._is_shipped():
            return _why_not_shipped()
        return None

    def _is_shipped(self) -> bool:
        """Return whether the package has this kernel in some build. It has none for an oracle."""
        return any(SHIPPED.glob(f"*/{self._name}-*"))
