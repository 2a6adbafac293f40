"""What is built from a checkout."""

import shutil
import subprocess
import sys
import tarfile
import zipfile

from support import ROOT, python


def test_the_sdist_holds_the_tests_and_the_wheel_every_module(tmp_path):
    ignored = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "dist")
    shutil.copytree(ROOT, source := tmp_path / "source", symlinks=True, ignore=ignored)
    code = "from setuptools import build_meta as b; b.build_sdist('..'); b.build_wheel('..')"
    subprocess.run([sys.executable, "-c", code], cwd=source, check=True, capture_output=True)

    def files(pattern, *folders):
        paths = (path for folder in folders for path in (source / folder).rglob(pattern))
        return {path.relative_to(source).as_posix() for path in paths}

    with tarfile.open(next(tmp_path.glob("*.tar.gz"))) as sdist:
        shipped = {name.partition("/")[2] for name in sdist.getnames()}
    assert files("*.*", "tests", "bench", "docs", "examples") <= shipped
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        modules = {name for name in wheel.namelist() if name.endswith(".py")}
    kernels = {f"fastmirror/{name}" for name in files("*.py", "kernels")}
    assert modules == files("*.py", "fastmirror") | kernels


def test_a_solve_imports_neither_polish_nor_numbas_compiler_library():
    code = """
        import sys, fastmirror as fm
        fm.solve(fm.paper.example(1), 1 / 6)
        print([name for name in ("fastmirror._polish", "numba.np.linalg") if name in sys.modules])
        print(fm.polish.__module__, "scipy_method" in dir(fm), hasattr(fm, "polished"))
    """
    python(code)  # fills the cache
    assert python(code).split() == ["[]", "fastmirror", "True", "False"]
