"""From what the user names to a plain file: pipes are saved, and compressed files unpacked."""

import bz2
import functools
import gzip
import lzma
import re
import sys
import tempfile
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from ..memory import require_room

STDIN = Path("-")

_COMPRESSED: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh91AY": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_MOST_LAYERS = 3
_FOREIGN = {
    rb"\xd0\xcf\x11\xe0": "an Excel 97 workbook",
    rb"PAR1[\x00-\x1f]": "a Parquet file",
    rb"ARROW1\x00|FEA1": "an Arrow or Feather file",
    rb"MATLAB \d\.\d MAT-file": "a MATLAB file",
    rb"\x89HDF": "an HDF5 file",
    rb"CDF[\x01\x02\x05]": "a NetCDF file",
    rb"SQLite format 3\x00": "an SQLite database",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"RD[XA]\d\n|X\n\x00\x00": "an R data file",
    rb"\$FL[23]@": "an SPSS file",
    rb"<stata_dta>": "a Stata file",
    rb"(?s)ply\s.*\nelement face [1-9]|C?N?OFF\s+\d+ +[1-9]": "a PLY or OFF mesh",
    rb"%PDF-": "a PDF document",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    rb"7z\xbc\xaf|Rar!\x1a": "a 7-Zip or RAR archive",
    rb"(?s).{257}ustar[\x00 ]": "a tar archive",
}
_WORKBOOKS = {"xl/workbook.xml": "an Excel workbook", "content.xml": "an OpenDocument file"}
_MARKUP = {rb"\s*(\{\s*\"|\[\s*[\[{\d-])": "JSON", rb"\s*<[?!a-zA-Z]": "XML or HTML"}
_OBJ_DATA = {"v", "vn", "vt", "vp", "f", "l"}
_OBJ_SETTINGS = {"o", "g", "s", "mtllib", "usemtl"}


def unreadable(kind: str) -> ValueError:
    return ValueError(
        f"it is {kind}, and not whole text, .npy, .npz or Matrix Market: "
        "save it as one of those, such as CSV"
    )


def require_no_mesh(first_words: Iterable[str]) -> None:
    """Refuse an OBJ mesh. A file of vertices alone is a table of points, and is accepted."""
    words = {word for word in first_words if not word.startswith("#")} - _OBJ_SETTINGS
    if {"v"} < words <= _OBJ_DATA:
        raise unreadable("a Wavefront OBJ mesh")


def _kind(path: Path, patterns: dict[bytes, str]) -> str | None:
    with path.open("rb") as file:
        start = file.read(512).removeprefix(b"\xef\xbb\xbf")
    return next((kind for pattern, kind in patterns.items() if re.match(pattern, start)), None)


def markup(path: Path) -> str | None:
    """Name a text format that is no table. Ask only if reading fails: a title may look so."""
    return _kind(path, _MARKUP)


@contextmanager
def plain_file(path: Path) -> Iterator[Path]:
    """Lend a regular file with the contents of `path`, in a format that may be read."""
    with ExitStack() as stack:
        folder = functools.cache(lambda: Path(stack.enter_context(tempfile.TemporaryDirectory())))
        if path == STDIN:
            path = _save(sys.stdin.buffer, folder() / "input")
        elif not path.is_file():
            path = _save(stack.enter_context(path.open("rb")), folder() / "input")
        for layer in range(_MOST_LAYERS):
            if (inner := _unpacked(path, stack)) is None:
                break
            try:
                path = _save(inner, folder() / str(layer))
            except (OSError, EOFError, lzma.LZMAError) as error:
                raise ValueError(f"it cannot be unpacked: {error}") from None
        if kind := _kind(path, _FOREIGN):
            raise unreadable(kind)
        yield path


def _save(source: IO[bytes], path: Path) -> Path:
    with path.open("wb") as file:
        while piece := source.read(2**22):
            file.write(piece)
            require_room("its contents", file.tell())
    return path


def _unpacked(path: Path, stack: ExitStack) -> Any:
    """Return the stream inside a compressed file, or None if `path` is not one."""
    with path.open("rb") as file:
        magic = re.sub(rb"^BZh[1-9]", b"BZh9", file.read(8))
    for start, opener in _COMPRESSED.items():
        if magic.startswith(start):
            return stack.enter_context(opener(path))
    if not magic.startswith(b"PK\x03\x04"):
        return None
    archive = stack.enter_context(zipfile.ZipFile(path))
    names = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX/", name)]
    if kind := next((_WORKBOOKS[name] for name in names if name in _WORKBOOKS), None):
        raise unreadable(kind)
    # An archive of several .npy files may be a sparse .npz.
    if len(names) != 1 and all(name.endswith(".npy") for name in names):
        return None
    if len(names) > 1:
        raise ValueError(f"it is a zip archive of {len(names)} files: unpack the one to read")
    try:
        return stack.enter_context(archive.open(names[0]))
    # The archive has a password, or an unknown method of compression.
    except (RuntimeError, NotImplementedError) as error:
        raise ValueError(f"it cannot be unpacked: {error}") from None
