"""The asv suite. Each `setup` runs its work once, so nothing is compiled on the clock."""

from .measure import peak_bytes, start_up
from .workloads import KERNELS, LARGE, POLISHES, SMALL, SOLVES


class Kernels:
    params = (list(KERNELS), [SMALL, LARGE])
    param_names = ("kernel", "n")

    def setup(self, name: str, n: int) -> None:
        self.run = KERNELS[name](n)
        self.run()

    def time_kernel(self, name: str, n: int) -> None:
        self.run()


class Solves:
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
