"""The disk cache serves the right code, or none."""

import compileall
import hashlib
import shutil
import subprocess
import sys

import pytest
from llvmlite import binding
from support import environment, python

from fastmirror.kernels.runtime import cache

SOLVE = """
import zlib
import fastmirror as fm
from numba.core import event
with event.install_recorder("numba:compile") as compilations:
    for number in {}:
        result = fm.solve(fm.paper.example(number), 1 / 6, "normalized", x0=fm.paper.start(1000))
        print(f"{{result.fun:.6f}}", zlib.crc32(result.x))
print(bool(compilations.buffer))
"""


def test_two_processes_fill_a_cold_cache_and_a_third_compiles_nothing(tmp_path):
    env = environment(NUMBA_CACHE_DIR=str(tmp_path))
    commands = [[sys.executable, "-c", SOLVE.format([number])] for number in (1, 2)]
    both = [
        subprocess.Popen(command, env=env, stdout=subprocess.PIPE, text=True)
        for command in commands
    ]
    printed = [process.communicate(timeout=400)[0].split() for process in both]
    assert [words[::2] for words in printed] == [["193.119531", "True"], ["197.687066", "True"]]
    later = python(SOLVE.format([2, 1]), NUMBA_CACHE_DIR=str(tmp_path))
    assert later.split() == [*printed[1][:2], *printed[0][:2], "False"]  # the same bits


def edit(copy):
    source = copy / "kernels" / "argmax" / "tree.py"
    source.write_text(source.read_text().replace("return largest", "return largest + 1"))


def cache_files(copy):
    return sorted((copy.parent / "cache").glob("fastmirror/*/*"))


def test_no_folder_is_writable(copy, small):
    (blocked := copy / "kernels" / "blocked").touch()  # this stops root too
    places = dict.fromkeys(["NUMBA_CACHE_DIR", "HOME", "XDG_CACHE_HOME"], str(blocked / "none"))
    assert small(PYTHONWARNINGS="error::UserWarning", **places) == "7.0 compiled"


def test_an_edit_in_any_folder_or_a_setting_outdates_the_cache(copy, small):
    assert [small(), small()] == ["7.0 compiled", "7.0 loaded"]
    with (copy / "kernels" / "functions" / "mean_sqrt.py").open("a") as file:
        file.write("\n")
    assert small() == "7.0 compiled"
    assert len({path.parent for path in cache_files(copy)}) == 2
    assert small(NUMBA_BOUNDSCHECK="1") == "7.0 compiled"
    assert small(NUMBA_NUM_THREADS="1") == "7.0 loaded"


def test_a_failed_write_leaves_no_stale_code(copy, small):
    small()
    edit(copy)
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))"
    assert small(limit, PYTHONDONTWRITEBYTECODE="1") == "9.0 compiled"
    assert small() == "9.0 compiled"


def test_an_edit_inside_a_zip_outdates_the_cache(copy, small):
    def from_zip():
        archive = shutil.make_archive(copy.parent / "lib", "zip", copy.parent, "fastmirror")
        return small(f"import sys; sys.path.insert(0, {archive!r})").split()[0]

    assert from_zip() == "7.0"
    edit(copy)
    assert from_zip() == "9.0"


@pytest.mark.parametrize("damage", ["cut short", "overwritten"])
def test_a_damaged_file_is_compiled_again(damage, copy, small):
    small()
    (path,) = cache_files(copy)
    data = path.read_bytes()
    at = data.index(b"\x7fELF") + 100 if b"\x7fELF" in data else len(data) // 2
    path.write_bytes(data[:at] + (b"\xcc" * 400 + data[at + 400 :]) * (damage == "overwritten"))
    assert [small(), small()] == ["7.0 compiled", "7.0 loaded"]


def test_a_generic_build_serves_another_processor(small):
    other = (
        "from llvmlite import binding; binding.get_host_cpu_name = lambda: 'other'\n"
        "from numba.core import config; config.ENABLE_AVX = not config.ENABLE_AVX"
    )
    assert small(NUMBA_CPU_NAME="generic") == "7.0 compiled"
    assert small(other, NUMBA_CPU_NAME="generic") == "7.0 loaded"


PORTABLY = "from fastmirror.kernels.runtime import portable; portable.compile_portably()"
FILLING = "from fastmirror.kernels.runtime import cache; cache.DiskCache.is_filling = True"
RUNS_V3 = pytest.mark.skipif(
    not all(binding.get_host_cpu_features().get(name) for name in ("avx2", "bmi2", "fma")),
    reason="this processor is not x86-64-v3",
)


@RUNS_V3
def test_portable_code_serves_only_a_processor_that_can_run_it(small):
    assert [small(PORTABLY), small()] == ["7.0 compiled", "7.0 loaded"]
    features = binding.get_host_cpu_features().flatten()
    assert small(NUMBA_CPU_FEATURES=features.replace("+bmi2", "-bmi2")) == "7.0 compiled"


@RUNS_V3
def test_native_code_is_built_on_request_and_then_comes_first(copy, small):
    small(PORTABLY)
    (portable,) = cache_files(copy)
    assert small(FILLING) == "7.0 compiled"
    portable.write_bytes(hashlib.sha256(b"no code").digest() + b"no code")
    assert small() == "7.0 loaded"


@RUNS_V3
def test_shipped_code_is_trusted_whatever_its_mode(copy, small):
    small(PORTABLY)
    shipped = shutil.move(copy.parent / "cache" / "fastmirror", copy / "kernels" / "compiled")
    for path in shipped, *shipped.rglob("*"):
        path.chmod(0o777)
    assert small(PYTHONWARNINGS="error::UserWarning") == "7.0 loaded"
    assert cache_files(copy) == []
    edit(copy)
    assert small() == "9.0 compiled"


def test_a_cache_that_cannot_be_written_to_is_still_read(small):
    small()
    refuse = (
        "import sys\n"
        "def audit(event, args):\n"
        "    if event == 'os.mkdir' or (event == 'open' and args[2] & 3): raise PermissionError\n"
        "sys.addaudithook(audit)"
    )
    assert small(refuse, PYTHONDONTWRITEBYTECODE="1") == "7.0 loaded"


def test_nothing_is_saved_in_the_package(copy, small):
    """So `pip uninstall` leaves no folder that would import as an empty package."""
    before = set(copy.rglob("*"))
    prefix = f"import sys; sys.prefix = {str(copy.parent / 'env')!r}"
    assert small(prefix, NUMBA_CACHE_DIR="", PYTHONDONTWRITEBYTECODE="1") == "7.0 compiled"
    assert set(copy.rglob("*")) == before
    assert len(list((copy.parent / "env").glob("var/cache/fastmirror/*/*"))) == 1


def test_a_frozen_program_has_no_sources(copy, small):
    compileall.compile_dir(copy, legacy=True, quiet=1)
    for source in copy.rglob("*.py"):
        source.unlink()
    frozen = "import sys; sys.frozen = True"
    assert [small(frozen), small(frozen)] == ["7.0 compiled", "7.0 loaded"]
    printed = small("import sys; sys.stderr = sys.stdout")
    assert printed.endswith("7.0 compiled")
    assert "because its .py files are not installed" in printed


def test_an_edit_after_the_import_is_not_cached_as_the_old_code(copy, small):
    source = copy / "kernels" / "argmax" / "tree.py"
    original = source.read_text()
    edited = original.replace("return largest", "return largest + 1")
    reload = (
        "import importlib, pathlib; from fastmirror.kernels.argmax import tree\n"
        f"pathlib.Path({str(source)!r}).write_text({edited!r})\n"
        "importlib.reload(tree)"
    )
    assert [small(), small(reload)] == ["7.0 compiled", "9.0 compiled"]


def test_two_kernels_whose_classes_have_one_name(copy):
    source = (copy / "kernels" / "functions" / "mean_sqrt.py").read_text()
    (copy / "kernels" / "functions" / "twin.py").write_text(source.replace("/ n - f", "* n - f"))
    code = """
        import numpy as np
        from fastmirror.kernels import walk
        from fastmirror.kernels.functions import mean_sqrt, twin
        from fastmirror.kernels.runtime import dispatch, pool

        walk.place(at := walk.make_walk(2, pool.make_team(1)), np.ones(2))
        print(*(walk.value(dispatch.pin(m.MeanSqrt(0.0)), at) for m in (mean_sqrt, twin)))
    """
    cache = str(copy.parent / "cache")
    assert [python(code, NUMBA_CACHE_DIR=cache).split() for _ in range(2)] == [["1.0", "4.0"]] * 2


def test_a_frozen_program_that_unpacks_itself_keeps_its_cache(copy, small):
    def run(folder):
        (prefix := copy.parent / folder).mkdir()
        frozen = f"import sys; sys.frozen, sys.prefix = True, {str(prefix)!r}"
        return small(frozen, NUMBA_CACHE_DIR="")

    assert [run("first"), run("second")] == ["7.0 compiled", "7.0 loaded"]


def test_an_unsafe_cache_is_passed_over_and_the_reason_is_given_once(copy, small):
    second = "from fastmirror.kernels.linalg.vectors import *; careful_norm(np.ones(1))"
    shown = "import sys, warnings; sys.stderr = sys.stdout; warnings.simplefilter('always'); "
    small(second)
    (copy.parent / "cache" / "fastmirror").chmod(0o777)
    printed = small(shown + second)
    assert printed.endswith("7.0 compiled")
    assert printed.count("other users can write to") == 1


@RUNS_V3
@pytest.mark.parametrize(
    "other_build",
    [
        "cache.processor_in_use = lambda real=cache.processor_in_use: "
        "('x86_64-conda-' + real()[0].split('-', 2)[2], *real()[1:])",
        "cache.EXTENSION_SUFFIXES = [*cache.EXTENSION_SUFFIXES, '.abi3-x86_64-linux-gnu.so']",
    ],
)
def test_another_distributions_build_of_the_same_versions_uses_the_code(other_build, small):
    small(PORTABLY)
    assert small(f"from fastmirror.kernels.runtime import cache; {other_build}") == "7.0 loaded"


def test_an_update_of_macos_keeps_the_code():
    assert cache._platform("arm64-apple-darwin23.4.0") == cache._platform("arm64-apple-darwin24.1")
    assert cache._platform("x86_64-pc-linux-gnu") != cache._platform("x86_64-pc-linux-musl")


@RUNS_V3
def test_one_warning_says_why_shipped_code_cannot_serve(copy, small):
    small(PORTABLY)
    shutil.move(copy.parent / "cache" / "fastmirror", copy / "kernels" / "compiled")
    shown = (
        "import warnings; warnings.showwarning = lambda message, *_: print(message)\n"
        "from fastmirror.kernels.runtime import cache; cache.VERSIONS = 'Numba 0.1'"
    )
    warning, outcome = small(shown).splitlines()
    assert "was not built for Numba 0.1" in warning
    assert outcome == "7.0 compiled"
