"""A folder of small files, and ways to run the command or its readers there."""

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from support.command_data import POINTS, A

from fastmirror._cli import main
from fastmirror._cli.readers import text as text_reader
from fastmirror._cli.readers.cells import Dialect
from fastmirror._cli.readers.files import read as read_file


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, array in {"points": POINTS, "rows": A}.items():
        np.save(f"{name}.npy", array)
        np.savetxt(f"{name}.csv", array, delimiter=",")
        np.savetxt(f"{name}.tsv", array, delimiter="\t")
        scipy.sparse.save_npz(f"{name}.npz", scipy.sparse.csc_array(array))
        scipy.io.mmwrite(f"{name}.mtx", scipy.sparse.coo_array(array))
        scipy.io.mmwrite(f"{name}.dense.mtx", array)
        np.savez_compressed(f"{name}.dense.npz", array)
    return tmp_path


@pytest.fixture
def command(capsys):
    def run(line):
        code = main(line.split())
        return code, *capsys.readouterr()

    return run


@pytest.fixture(params=["cell by cell", "in bulk"])
def table(request, tmp_path, monkeypatch):
    """Read a text as a small file is read, or as a large one is."""
    if request.param == "in bulk":
        monkeypatch.setattr(text_reader, "_BULK_FROM", 1)

    def table(text, wanted=None, encoding="utf-8", **dialect):
        (path := tmp_path / "table").write_bytes(text.encode(encoding))
        return read_file(path, wanted, None, Dialect(**{"drop_incomplete": False} | dialect), True)

    return table


@pytest.fixture
def read(table):
    return lambda *args, **dialect: table(*args, **dialect).matrix.tolist()
