"""Numba's disk cache, made safe for generic kernels.

The stock cache has three faults that matter here. It looks at one source file, so it serves stale
code after an edit to a callee. It numbers a function's signatures in a shared index, so two
processes that compile different signatures can claim one number and later load each other's code.
And it raises where it cannot write.
"""

import contextlib
import hashlib
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile, NullCache


def _digest(*parts: bytes) -> str:
    return hashlib.sha256(b"".join(parts)).hexdigest()[:16]


_SOURCES = _digest(*(path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py"))))


# Each of these sees cached machine code before it is loaded, and may define the symbols it calls.
before_loading: list[Callable[[bytes], None]] = []


class _Files(IndexDataCacheFile):
    def load(self, key: Any) -> Any:
        if (stored := super().load(key)) is not None:
            for prepare in before_loading:
                prepare(pickle.dumps(stored[0]))
        return stored


class _CachePerSignature(FunctionCache):
    """Gives each signature and processor files of its own, stamped with every kernel's source."""

    def _select(self, signature: Any, codegen: Any) -> None:
        key = _digest(repr((signature, codegen.magic_tuple())).encode())
        name = f"{self._impl.filename_base}.{key}"
        self._cache_file = _Files(self.cache_path, name, _SOURCES)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return signature, codegen.magic_tuple()  # the sources' digest stands for the code

    def load_overload(self, signature: Any, context: Any) -> Any:
        self._select(signature, context.codegen())
        with contextlib.suppress(OSError):
            return super().load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        self._select(signature, compiled.codegen)
        with contextlib.suppress(OSError):
            super().save_overload(signature, compiled)


def cache_for(function: Callable[..., Any]) -> Any:
    """Return a disk cache for `function`, or an empty one where no folder is writable."""
    try:
        return _CachePerSignature(function)
    except RuntimeError:
        return NullCache()
