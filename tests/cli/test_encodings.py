"""Output in an encoding that lacks some letters, as any pipe on Windows is."""

import subprocess
import sys

import pytest
from support import environment


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_a_name_that_cannot_be_encoded_is_escaped(encoding, tmp_path):
    (table := tmp_path / "t.csv").write_text("site,Δx,Δy\na,0,0\nb,2,0\nc,1,0\n", "utf-8")
    command = [sys.executable, "-m", "fastmirror", "solve", str(table), "--polish"]
    env = environment(PYTHONIOENCODING=encoding)
    done = subprocess.run(command, env=env, input=b"", capture_output=True)
    assert done.returncode == 0, done.stderr
    assert rb"\u0394x = 1, \u0394y = 0" in done.stdout
