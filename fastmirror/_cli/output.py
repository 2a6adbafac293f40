"""Saving x, so that the file is either whole or as it was."""

import os
import shutil
import uuid
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ..kernels.runtime.hints import Floats


def _draft(path: Path) -> Path:
    return path.resolve().with_name(f".fastmirror-{uuid.uuid4().hex}")


def require_writable(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Find out now, and not after the solve, whether `path` can be saved."""
    if path.suffix.lower() not in (".npy", ".csv"):
        raise ValueError(f"cannot write {path}: its name must end in .npy or .csv")
    if path.exists():
        if not path.is_file() or not os.access(path, os.W_OK):
            raise ValueError(f"cannot write {path}: it is read-only, or not a regular file")
        if any(source.exists() and path.samefile(source) for source in inputs):
            raise ValueError(f"cannot write {path}: it is also an input")
    try:
        draft = _draft(path)
        draft.touch(exist_ok=False)
    except OSError as error:
        raise ValueError(f"cannot write {path}: {error.strerror}") from None
    draft.unlink()


def save(path: Path, x: Floats) -> None:
    draft = _draft(path)
    try:
        with draft.open("xb") as file:
            if path.suffix.lower() == ".npy":
                np.save(file, x)
            else:
                file.write("".join(f"{value!r}\n" for value in x.tolist()).encode())
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path.resolve())
    finally:
        draft.unlink(missing_ok=True)
