"""The kernels under pytest-benchmark: `pytest bench`. asv imports this without pytest."""

from typing import Any

from .workloads.kernels import KERNELS
from .workloads.solves import LARGE, SMALL


def pytest_generate_tests(metafunc: Any) -> None:
    metafunc.parametrize("n", [SMALL, LARGE])
    metafunc.parametrize("name", KERNELS)


def test_kernel(benchmark: Any, name: str, n: int) -> None:
    run = KERNELS[name](n)
    run()  # The first call compiles the kernel.
    benchmark.group = f"n = {n}"
    benchmark(run)
