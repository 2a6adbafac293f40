"""The stiffest cantilever on a plane grid: `python examples/truss.py` draws truss.png.

The least material that carries a load is, by duality, the largest load·u over the displacements u
that strain no bar by more than 1: |b_i·u| ≤ 1. Each b_i has at most four entries, so a step of
mirror descent costs the same on any grid. Only bars that end fully strained are worth building.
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


def design(bars: Any, load: Any, reach: float, eps: float) -> fm.Result:
    """Maximise load·u, given that no node moves by more than `reach` along either axis."""
    strain = fm.MaxLinear(scipy.sparse.vstack([bars, -bars]), 1.0)
    problem = fm.Problem(fm.MaxLinear(-load, 0.0), strain, fm.Box(-reach, reach))
    return fm.solve(problem, eps, "adaptive")


def draw(ends: Any, strains: Any, path: str) -> None:
    from matplotlib.collections import LineCollection
    from matplotlib.figure import Figure

    axes = Figure((7.2, 3.9), layout="constrained").subplots()
    width, height = ends.max(axis=(0, 1))
    styles = [
        (np.abs(strains) <= 0.95, "0.88", 0.6, None),
        (strains > 0.95, "C0", 2.5, "in tension"),
        (strains < -0.95, "C3", 2.5, "in compression"),
    ]
    for which, color, thickness, label in styles:
        axes.add_collection(LineCollection(ends[which], color=color, lw=thickness, label=label))
    axes.plot([0, 0], [-0.3, height + 0.3], color="black", lw=5)
    tip = width, height // 2
    axes.annotate("", (width, tip[1] - 1.5), tip, arrowprops={"width": 2, "color": "black"})
    axes.set(aspect=1, xlim=(-0.3, width + 0.5))
    axes.axis("off")
    axes.legend(loc="upper right")
    axes.figure.savefig(path)


if __name__ == "__main__":
    ends, bars, load = cantilever(12, 6)
    result = design(bars, load, reach=100.0, eps=0.2)
    print(result)
    draw(ends, bars @ result.x, "truss.png")
