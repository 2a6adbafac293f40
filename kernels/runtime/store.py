"""The cache's files: whose are read, and which are removed.

A file is at fastmirror/SOURCES/KERNEL-BUILD, where SOURCES and BUILD are digests, and it begins
with a checksum of the rest. Loading one runs its code, so it must come from someone who could
change the installed code anyway.
"""

import contextlib
import functools
import hashlib
import os
import re
import stat
import sys
import uuid
from collections import defaultdict
from pathlib import Path

# The cache keeps this many builds. A build is for one state of the sources, Numba and processor.
_KEPT = 12
_CHECKSUM_BYTES = 32
_DIGEST = "[0-9a-f]{12}"


class Unsafe(OSError):
    """Another user could have written here."""


def digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:12]


def _require_safe(path: Path, status: os.stat_result) -> None:
    if sys.platform == "win32":  # Windows has no such owners and modes.
        return
    if status.st_uid not in (os.geteuid(), 0) and status.st_uid != os.stat(sys.prefix).st_uid:
        raise Unsafe(f"{path} belongs to another user")
    if status.st_mode & (stat.S_IWGRP | stat.S_IWOTH) and not stat.S_ISLNK(status.st_mode):
        raise Unsafe(f"other users can write to {path}")


def _require_safe_place(path: Path) -> None:
    """Check the path itself and, if it is a link, what it leads to."""
    _require_safe(path, path.lstat())
    _require_safe(path, path.stat())


def read(path: Path) -> bytes:
    """Return what `write` was given, or raise OSError."""
    for place in path.parents[1], path.parent, path:
        _require_safe_place(place)
    with path.open("rb") as file:
        # The file may have been replaced since its path was checked.
        _require_safe(path, os.fstat(file.fileno()))
        return _verified(file.read(), path)


def read_shipped(path: Path) -> bytes:
    """Like `read`, for a file inside the package. It is trusted as the package's source is."""
    return _verified(path.read_bytes(), path)


def _verified(content: bytes, path: Path) -> bytes:
    code = content[_CHECKSUM_BYTES:]
    if hashlib.sha256(code).digest() != content[:_CHECKSUM_BYTES]:
        raise OSError(f"{path} is damaged, or is not ours")
    return code


def make_folder(path: Path) -> None:
    """Make the folder for one state of the sources, where nobody else can change it."""
    for folder in path.parent, path:
        folder.mkdir(0o755, parents=True, exist_ok=True)
        _require_safe_place(folder)


def write(path: Path, code: bytes) -> None:
    """Save `code` whole or not at all."""
    make_folder(path.parent)
    draft = path.with_name(uuid.uuid4().hex)
    try:
        with open(draft, "xb", opener=functools.partial(os.open, mode=0o644)) as file:
            file.write(hashlib.sha256(code).digest() + code)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    with contextlib.suppress(OSError):
        _prune(path.parents[1])


@functools.cache  # A process prunes each folder only once.
def _prune(root: Path) -> None:
    """Remove the files of all but the latest builds, and the folders which that leaves empty."""
    builds = sorted(_builds(root), key=lambda files: max(f.lstat().st_mtime for f in files))
    for files in builds[:-_KEPT]:
        for path in files:
            with contextlib.suppress(OSError):
                read(path)  # Reading checks the checksum, which shows that we wrote the file.
                path.unlink()
                path.parent.rmdir()


def _builds(root: Path) -> list[list[Path]]:
    """Return the files that are named as ours are, and that no link leads to, by their build."""
    found = defaultdict(list)
    for folder in _entries(root, _DIGEST):
        for path in _entries(folder, rf"\w+-{_DIGEST}"):
            if stat.S_ISREG(path.lstat().st_mode):
                found[folder, path.name.rpartition("-")[2]].append(path)
    return list(found.values())


def _entries(folder: Path, pattern: str) -> list[Path]:
    if not stat.S_ISDIR(folder.lstat().st_mode) or not os.access(folder, os.R_OK):
        return []
    return [path for path in folder.iterdir() if re.fullmatch(pattern, path.name)]
