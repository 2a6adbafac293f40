"""The asv suite. Each `setup` runs its work once, so nothing is compiled on the clock."""

import hashlib
from pathlib import Path

from .kernels import KERNELS
from .measure import peak_bytes, start_up
from .workloads import LARGE, POLISHES, SMALL, SOLVES


def _version(*modules: str) -> str:
    """asv would look at a benchmark's own lines, and miss an edit to its workload."""
    sources = ((Path(__file__).parent / f"{name}.py").read_bytes() for name in ("suite", *modules))
    return hashlib.sha256(b"".join(sources)).hexdigest()


class Kernels:
    version = _version("kernels", "workloads")
    params = (list(KERNELS), [SMALL, LARGE])
    param_names = ("kernel", "n")

    def setup(self, name: str, n: int) -> None:
        try:
            self.run = KERNELS[name](n)
            self.run()
        except (AttributeError, NameError, TypeError) as error:  # `pytest bench` hides nothing
            raise NotImplementedError(f"this commit's kernels differ: {error}") from error

    def time_kernel(self, name: str, n: int) -> None:
        self.run()


class Solves:
    version = _version("workloads", "measure", "../examples/truss")
    params = (list(SOLVES),)
    param_names = ("work",)

    def setup(self, name: str) -> None:
        self.work = SOLVES[name]()
        self.result = self.work.run()

    def time_solve(self, name: str) -> None:
        self.work.run()

    def track_peak_memory(self, name: str) -> int:
        return peak_bytes(self.work.run)

    def track_steps(self, name: str) -> int:
        return self.result.nit

    def track_productive_steps(self, name: str) -> int:
        return self.result.n_productive


class Polishes:
    version = _version("workloads")
    params = (list(POLISHES),)
    param_names = ("work",)

    def setup(self, name: str) -> None:
        self.work = POLISHES[name]()
        self.result = self.work.polish()

    def time_polish(self, name: str) -> None:
        self.work.polish()

    def track_steps(self, name: str) -> int:
        return self.result.nit


class StartUp:
    version = _version("measure")
    unit = "seconds"

    def setup_cache(self) -> tuple[float, float]:
        return start_up()

    def track_cold(self, seconds: tuple[float, float]) -> float:
        return seconds[0]

    def track_warm(self, seconds: tuple[float, float]) -> float:
        return seconds[1]


vars(Solves.track_peak_memory)["unit"] = "bytes"
for _count in Solves.track_steps, Solves.track_productive_steps, Polishes.track_steps:
    vars(_count)["unit"] = "steps"
