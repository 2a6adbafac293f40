"""A cancer test that limits one error: `python examples/screening.py` draws screening.png.

The data are the Wisconsin Diagnostic Breast Cancer set of Wolberg, Street and Mangasarian, which
scikit-learn ships: 30 measurements of each of 569 tumours. A linear score should be under −1 for
a benign tumour and over 1 for a malignant one, and the hinge loss is by how much it falls short.

Missing a cancer is worse than a false alarm. So minimise the loss on the benign tumours, plus an
ℓ1 penalty that leaves most measurements out, subject to a limit on the loss on the malignant ones.
The script fits half of the tumours, scores the other half, and draws screening.png.
"""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from sklearn.datasets import load_breast_cancer

import fastmirror as fm

PENALTY = 0.01
LIMITS = 0.3, 0.03  # These are limits on the mean loss of the malignant tumours.


def hinge_loss(samples: Any) -> fm.Function:
    """Return the mean shortfall of the samples' scores from 1."""

    def oracle(weights: Any) -> tuple[float, Any]:
        shortfalls = np.maximum(1 - samples @ weights, 0)
        return shortfalls.mean(), -samples[shortfalls > 0].sum(axis=0) / len(samples)

    return fm.Function(oracle)


def fit(samples: Any, malignant: Any, limit: float) -> fm.Result:
    n = samples.shape[1]
    # This is the ℓ1 norm of all weights but the intercept.
    size = fm.MaxAbsLinear(np.arange(n) < n - 1, b=0)
    objective = hinge_loss(-samples[~malignant]) + PENALTY * size
    return fm.polish(fm.Problem(objective, hinge_loss(samples[malignant]) - limit))


def load() -> tuple[Any, Any]:
    """Return the standardised measurements with a column of ones, and which are malignant."""
    data = load_breast_cancer()
    standard = (data.data - data.data.mean(axis=0)) / data.data.std(axis=0)
    return np.c_[standard, np.ones(len(standard))], data.target == 0


if __name__ == "__main__":
    samples, malignant = load()
    figure = Figure((9, 3), layout="constrained")
    for limit, axes in zip(LIMITS, figure.subplots(1, 2, sharey=True), strict=True):
        result = fit(samples[::2], malignant[::2], limit)
        scores, truth = samples[1::2] @ result.x, malignant[1::2]
        missed, alarms = (scores[truth] < 0).sum(), (scores[~truth] >= 0).sum()
        title = f"Limit {limit}: {missed} cancers missed, {alarms} false alarms"
        print(f"{title}. Proved optimal: {result.success}")
        for shown, label, color in (~truth, "benign", "C0"), (truth, "malignant", "C3"):
            axes.hist(
                scores[shown].clip(-6, 6),
                np.linspace(-6, 6, 37),
                alpha=0.6,
                color=color,
                label=label,
            )
        axes.axvline(0, color="black", linewidth=1)
        axes.set(title=title, xlabel="score, clipped at ±6")
    figure.axes[0].set_ylabel("tumours not used in the fit")
    figure.axes[0].legend()
    figure.savefig("screening.png")
