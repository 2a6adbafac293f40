"""The command's errors are one line, and lose nothing."""

import gzip
import os
import pickle
import zipfile

import numpy as np
import pytest
from support.command_data import POINTS, A


def write_bad_files(folder):
    np.save("objects.npy", np.array([{}]), allow_pickle=True)
    (folder / "pickle.npy").write_bytes(pickle.dumps(POINTS))
    (folder / "short.npy").write_bytes((folder / "points.npy").read_bytes()[:-8])
    (folder / "short.npz").write_bytes((folder / "points.npz").read_bytes()[:-30])
    with open("huge.npy", "wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": (10**7, 10**7)}
        )
    with zipfile.ZipFile("huge.npz", "w") as archive:
        for name in "format", "shape", "data":
            archive.write("huge.npy", f"{name}.npy")
    np.savez("wide.npz", format="coo", shape=[10**13, 2], data=[1.0], row=[0], col=[0])
    np.savez("range.npz", format="csr", shape=[1, 2], data=[1.0], indices=[5], indptr=[0, 1])
    np.savez(
        "objects.npz", format="csr", shape=[1, 2], data=np.array([{}]), indices=[0], indptr=[0, 1]
    )
    np.savez("two.npz", POINTS, A)
    (folder / "xy.csv").write_text("x,y\n1,2\n")
    (folder / "yx.csv").write_text("Y,x\n1,2\n")
    (folder / "table.parquet").write_bytes(b"PAR1\x15\x04")
    (folder / "short.gz").write_bytes(gzip.compress(b"1,2\n" * 99)[:-9])
    for name, members in {"book.xlsx": ["xl/workbook.xml"], "two.zip": ["a", "b"]}.items():
        with zipfile.ZipFile(name, "w") as archive:
            for member in members:
                archive.writestr(member, "1,2")
    banner = "%%MatrixMarket matrix coordinate real general\n"
    (folder / "huge.mtx").write_text(banner + "2 2 9000000000000\n1 1 1\n")
    (folder / "range.mtx").write_text(banner + "2 2 1\n3 1 1\n")
    (folder / "short.mtx").write_text(banner + "2 2 2\n1 1 1\n")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("solve missing.csv --polish", "missing.csv: No such file"),
        ("solve objects.npy --polish", "pickled objects"),
        ("solve objects.npz --polish", "pickled objects"),
        ("solve pickle.npy --polish", "not whole text"),
        ("solve short.npy --polish", "cut short"),
        ("solve short.npz --polish", "short.npz"),
        ("solve short.mtx --polish", "short.mtx"),
        ("solve huge.npy --polish", "GiB of memory"),
        ("solve huge.npz --polish", "GiB of memory"),
        ("solve wide.npz --polish", "GiB of memory"),
        ("solve huge.mtx --polish", "GiB of memory"),
        ("solve range.npz --polish", "out of range"),
        ("solve range.mtx --polish", "Line 3"),
        ("solve two.npz --polish", "save_npz"),
        ("solve book.xlsx --polish", "it is an Excel workbook"),
        ("solve table.parquet --polish", "it is a Parquet file"),
        ("solve two.zip --polish", "zip archive of 2 files"),
        ("solve short.gz --polish", "cannot be unpacked"),
        ("solve - --polish --rows - --constraint max-linear", "only one file"),
        ("solve points.csv --polish --x0 1,x", "--x0 must be numbers"),
        ("solve points.csv --polish --x0 points.npy", "one row or one column"),
        ("solve points.csv", "give --eps"),
        ("solve points.csv --eps 1/0", "--eps"),
        ("solve points.csv --polish --columns 3", "column 3 is not among"),
        ("solve points.npy --polish --columns east", "no columns are named 'east'"),
        ("solve points.csv --polish --radius 2", "--radius does not go with --domain space"),
        ("solve points.csv --polish --method adaptive", "--method needs --eps"),
        ("solve points.csv --eps 0.1 --tol -5", "--tol needs --polish"),
        ("solve points.csv --eps 0.1 --polish --tol -5", "tol must be"),
        ("solve points.csv --polish --rows rows.csv", "needs --constraint"),
        ("solve xy.csv --polish --rows yx.csv --constraint max-linear", "--row-columns x,y"),
        ("solve xy.csv --polish --domain ball --center 1,2,3", "domain has 3 (xy.csv: took"),
        ("solve points.csv --polish --b 2", "--b needs --rows"),
        ("solve missing.csv --polish --output nowhere/x.npy", "cannot write nowhere/x.npy"),
        ("solve points.csv --polish --output points.csv", "also an input"),
        ("solve points.csv --polish --output x.txt", ".npy or .csv"),
        ("example 4 --n 5 --polish", "use solve"),
        ("example 1 --n 0", "n must be a whole number"),
        ("example 1 --n 1000000000000", "GiB of memory"),
        ("example 5", "invalid choice"),
    ],
)
def test_errors_are_one_line(line, words, command, files):
    write_bad_files(files)
    code, out, err = command(line)
    assert (code, out, len(err.splitlines())) == (2, "", 1)
    assert words in err


def test_a_failed_save_leaves_the_old_file_and_still_prints(command, files, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    (files / "x.csv").write_text("old")
    before = sorted(files.iterdir())
    monkeypatch.setattr(os, "fsync", full)
    code, out, err = command("solve points.csv --polish --output x.csv")
    assert (code, (files / "x.csv").read_text(), sorted(files.iterdir())) == (2, "old", before)
    assert "success: True" in out
    assert "No space left" in err


@pytest.mark.parametrize(
    ("text", "advised"),
    [
        ("0 6 3 2\n3 9 1 4\n2 6 0 1\n5 8\n", False),
        ("1,2\n3\n5,6\n7,8\n", False),
        ("1,2\n3,\n5,6\n", True),
    ],
)
def test_ragged_rows_get_no_advice_to_drop_them(text, advised, command, files):
    (files / "wrapped.txt").write_text(text)
    code, _, err = command("solve wrapped.txt --polish")
    assert (code, "--drop-incomplete" in err) == (2, advised)
