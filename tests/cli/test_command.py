import argparse
import bz2
import gzip
import io
import json
import lzma
import os
import pty
import re
import signal
import subprocess
import sys
import zipfile

import numpy as np
import pytest
from support import environment
from support.command_data import POINTS, A

import fastmirror as fm
from fastmirror._cli import example, main, running, solve, tables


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
    flags += " --ctol 1/10"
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
    code, out, _ = command("example 1 --eps 1/6 --method normalized --reference --polish")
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
    line = "-m fastmirror example 1 --method normalized --eps 1/10000 --json --output x.npy"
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


def test_a_region_is_part_of_the_json(command):
    line = "solve points.csv --objective max-quadratic --rows rows.csv --constraint max-linear"
    code, out, _ = command(f"{line} --polish --json")
    result = json.loads(out)
    assert (code, "region" in result) == (0, True)
    assert np.all(np.less(result["region"]["lower"], result["x"]))


@pytest.mark.parametrize("count", [1, 4000])
@pytest.mark.parametrize("between", [" ", "\t"])
def test_a_quote_is_a_word_in_a_file_of_word_vectors(count, between, tmp_path, capsys):
    text = 'cat 0 0\n" 10 0\n' + "dog 10 1\nfox 11 0\nowl 1 1\nelephant 10 0\n" * count
    funs = []
    for name, content in ("quoted", text), ("plain", text.replace('"', "ant")):
        (path := tmp_path / f"{name}.txt").write_text(content.replace(" ", between))
        assert main(["solve", str(path), "--polish", "--json"]) == 0
        funs.append(json.loads(capsys.readouterr().out)["fun"])
    assert funs[0] == funs[1]
