"""The stiffest cantilever on a plane grid: `python examples/truss.py` draws truss.png.

The least material that carries a load is, by duality, the largest load·u over the displacements u
that strain no bar by more than 1: |b_i·u| ≤ 1. That is a linear program, and its multipliers
are the bars' volumes.
"""

from typing import Any

import numpy as np
import scipy.sparse

import fastmirror as fm


def cantilever(width: int, height: int) -> tuple[Any, Any, Any]:
    """Return the bars' ends, their rows b_i, and a downward load at the middle of the free side.

    Bars join each node to its eight neighbours. Nodes at x = 0 are fixed, and have no variables.
    """
    nodes = np.argwhere(np.ones((width + 1, height + 1)))
    ends = np.concatenate(
        [
            np.stack([nodes, nodes + step], axis=1)
            for step in np.array([[1, 0], [0, 1], [1, 1], [1, -1]])
        ]
    )
    x, y = ends[:, 1].T
    ends = ends[(x > 0) & (x <= width) & (y >= 0) & (y <= height)]

    along = ends[:, 1] - ends[:, 0]
    strain = along / (along**2).sum(axis=1, keepdims=True)
    columns = 2 * (ends @ [height + 1, 1])[..., None] + [0, 1]
    entries = np.stack([-strain, strain], axis=1).ravel()
    bars = scipy.sparse.csr_array((entries, (np.arange(entries.size) // 4, columns.ravel())))
    bars = bars[:, 2 * (height + 1) :]
    tip = bars.shape[1] - 2 * (height + 1) + 2 * (height // 2) + 1
    return ends, bars, scipy.sparse.csr_array(([-1.0], ([0], [tip])), (1, bars.shape[1]))


def stiffest(bars: Any, load: Any, reach: float) -> fm.Problem:
    """Maximise load·u, given that no node moves by more than `reach` along either axis."""
    strain = fm.MaxLinear(scipy.sparse.vstack([bars, -bars]), 1.0)
    return fm.Problem(fm.MaxLinear(-load, 0.0), strain, fm.Box(-reach, reach))


def draw(ends: Any, forces: Any, path: str) -> None:
    from matplotlib.collections import LineCollection
    from matplotlib.figure import Figure

    axes = Figure((7.2, 3.9), layout="constrained").subplots()
    width, height = ends.max(axis=(0, 1))
    areas = np.abs(forces) / np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
    axes.add_collection(LineCollection(ends, color="0.9", lw=0.4))
    for sign, color, label in (1, "C0", "in tension"), (-1, "C3", "in compression"):
        built = sign * forces > 1e-3
        widths = 5 * np.sqrt(areas[built] / areas.max())
        axes.add_collection(LineCollection(ends[built], color=color, lw=widths, label=label))
    axes.plot([0, 0], [-0.3, height + 0.3], color="black", lw=5)
    tip = width, height // 2
    axes.annotate("", (width, tip[1] - height / 4), tip, arrowprops={"width": 2, "color": "black"})
    axes.set(aspect=1, xlim=(-0.3, width + 1))
    axes.axis("off")
    axes.legend(loc="upper right")
    axes.figure.savefig(path)


if __name__ == "__main__":
    ends, bars, load = cantilever(40, 20)
    exact = fm.polish(stiffest(bars, load, reach=1000.0))
    print(f"load·u = {-exact.fun:.6f}, the least volume of material. {exact.message}")
    assert exact.multipliers is not None
    pulled, pushed = exact.multipliers.reshape(2, -1)
    draw(ends, pulled - pushed, "truss.png")
