import argparse
import bz2
import gzip
import io
import json
import lzma
import os
import pickle
import pty
import re
import signal
import subprocess
import sys
import zipfile

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from support import environment

import fastmirror as fm
from fastmirror._cli import example, main, running, solve, tables

POINTS = np.array([[1.0, 2], [4, 0.5], [2, 5], [0, 7]])
A = np.array([[1.0, 0], [1, 3]])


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


@pytest.mark.filterwarnings("error::DeprecationWarning")
@pytest.mark.parametrize("suffix", ["npy", "csv", "tsv", "npz", "mtx", "dense.mtx", "dense.npz"])
def test_each_format_gives_the_librarys_answer(suffix, command):
    flags = "--constraint max-abs-linear --b 1,2 --domain ball --radius 2 --eps 1/10 --json"
    code, out, err = command(f"solve points.{suffix} --rows rows.{suffix} {flags}")
    expected = fm.solve(
        fm.Problem(fm.FermatTorricelli(POINTS), fm.MaxAbsLinear(A, [1, 2]), fm.Ball(2)), 0.1
    )
    result = json.loads(out)
    assert (code, result["status"], result["nit"]) == (0, "SUCCESS", expected.nit)
    np.testing.assert_allclose([*result["x"], result["maxcv"]], [*expected.x, expected.maxcv])
    assert f"points.{suffix}: took 4 rows and columns 1, 2" in err


def test_the_projected_method(command):
    flags = "--constraint max-abs-linear --b 1,2 --domain ball --eps 1/10 --method projected --json"
    code, out, _ = command(f"solve points.npy --rows rows.npy {flags}")
    result = json.loads(out)
    assert (code, result["maxcv_bound"]) == (0, 0.1)
    assert result["message"].startswith("The projected method finished")


def test_columns_weights_and_output(command, files):
    (files / "towns.csv").write_text(
        "name,w,y,x,year\na,1,2,1,1990\nb,5,0.5,4,2001\nc,3,5,2,1875\n"
    )
    (files / "limits.csv").write_text("b,x,y\n-1e1,-10,0\n3,1,0\n")
    flags = "--weights w --rows limits.csv --b-column b --constraint max-linear"
    flags += " --domain box --lower -1e3,-1"
    expected = fm.polish(
        fm.Problem(fm.FermatTorricelli(POINTS[:3], [1, 5, 3]), fm.MaxLinear([1, 0], 3))
    )
    for name, load in ("x.npy", np.load), ("x.csv", np.loadtxt):
        code, _, err = command(f"solve towns.csv --columns x,3 {flags} --polish --output {name}")
        assert code == 0
        assert "columns 4 (x), 3 (y), from line 2 on; left out columns 1 (name), 5 (year)" in err
        np.testing.assert_allclose(load(name), expected.x, atol=1e-6)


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


def zipped(data):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("points", data)
    return buffer.getvalue()


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress, zipped])
@pytest.mark.parametrize("suffix", ["npy", "csv", "npz", "mtx"])
def test_compressed_files_pipes_and_standard_input(suffix, pack, command, files, monkeypatch):
    data = pack((files / f"points.{suffix}").read_bytes())
    (files / "packed").write_bytes(data)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
    reading, writing = os.pipe()
    os.write(writing, data)
    os.close(writing)
    expected = fm.polish(fm.Problem(fm.FermatTorricelli(POINTS))).x.tolist()
    for source in "packed", "-", f"/dev/fd/{reading}":
        assert json.loads(command(f"solve {source} --polish --json")[1])["x"] == expected
    os.close(reading)


@pytest.mark.parametrize("saved", ["x.csv", "x.npy"])
def test_a_saved_answer_starts_another_run(saved, command):
    first = json.loads(command(f"solve points.csv --polish --json --output {saved}")[1])
    again = command(f"solve points.csv --eps 1 --max-iter 1 --json --x0 {saved} --output {saved}")
    assert json.loads(again[1])["x"] == first["x"]


def test_names_warnings_radii_and_incomplete_rows(command, files):
    (files / "balls.csv").write_text("East,north,r\n0,0,1\n9,NA,1\n4,0,3\n")
    line = "solve balls.csv --objective covering-ball --radii-column R --polish"
    assert "--drop-incomplete" in command(line)[2]
    code, out, err = command(f"{line} --drop-incomplete")
    assert code == 0
    assert "East = 3, north = 0" in out
    assert "dropped 1 incomplete row" in err
    result = json.loads(command(f"{line} --drop-incomplete --json")[1])
    assert result["columns"] == ["East", "north"]
    np.save("gaps.npy", [*POINTS, [1, np.nan]])
    assert "took 4 rows" in command("solve gaps.npy --polish --drop-incomplete")[2]
    (files / "xy.csv").write_text("x,y\n1,2\n")
    (files / "ya.csv").write_text("y,a\n1,2\n")
    err = command("solve xy.csv --polish --rows ya.csv --constraint max-linear")[2]
    assert err.splitlines()[-1].startswith("warning: ya.csv: 'y' is in another place")


def test_polish_takes_the_other_objectives_and_domains(command):
    for flags in "--objective max-quadratic", "--domain simplex":
        assert command(f"solve points.csv --polish {flags}")[0] == 0


@pytest.mark.parametrize("module", [solve, example, tables])
def test_every_flag_has_its_help(module):
    module.add_arguments(parser := argparse.ArgumentParser())
    assert all(action.help for action in parser._actions)
    assert module is not solve or "fastmirror solve towns.csv" in parser.epilog


def test_example(command):
    code, out, _ = command("example 1 --eps 1/6 --reference --polish")
    assert code == 0
    assert out.count("fun: 193.11953") == 2
    assert "fun: 193.35659" in out
    assert "seconds: compile" in out
    assert command("example 1 --max-iter 3")[0] == running.UNSUCCESSFUL


def test_tables_complete_the_blank_cells_or_say_that_they_hit_the_limit(command):
    code, out, _ = command("tables --table 1")
    assert (code, "limit" in out) == (0, False)
    assert re.search(r"1/2 +- +>300 +15,547,775 .* 193.357371", out)
    assert "193.119531" in out
    assert "stopped at the 0 s limit" in command("tables --table 1 --time-limit 0")[1]


def test_ctrl_c_on_a_terminal_prints_and_saves_the_best_point():
    screen, terminal = pty.openpty()
    line = "-m fastmirror example 1 --eps 1/10000 --json --output x.npy"
    with subprocess.Popen(
        [sys.executable, *line.split()], stdout=subprocess.PIPE, stderr=terminal, env=environment()
    ) as process:
        os.close(terminal)
        shown = b""
        while shown.count(b" steps ") < 4:  # the bar is on by default there
            shown += os.read(screen, 1000)
        process.send_signal(signal.SIGINT)
        result = json.loads(process.communicate(timeout=60)[0])
    os.close(screen)
    assert (process.returncode, result["status"]) == (130, "INTERRUPTED")
    assert np.load("x.npy").tolist() == result["x"]


def test_degrees_are_not_taken_for_a_plane_in_silence(command, files):
    (files / "isles.csv").write_text("name,lat,lon\na,-17,179\nb,-16,-179\n")
    code, _, err = command("solve isles.csv --polish")
    assert code == 0
    assert "warning: isles.csv: degrees of latitude and longitude are taken as a plane" in err
    assert "degrees" not in command("solve isles.csv --polish --columns lat")[2]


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


def test_a_region_is_part_of_the_json(command):
    line = "solve points.csv --objective max-quadratic --rows rows.csv --constraint max-linear"
    code, out, _ = command(f"{line} --polish --json")
    result = json.loads(out)
    assert (code, "region" in result) == (0, True)
    assert np.all(np.less(result["region"]["lower"], result["x"]))
