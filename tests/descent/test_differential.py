"""Whole drawn calls against the reference, with a check that every shortcut was really taken."""

import itertools

from support.differential import check, pairs_in
from support.drawn_problems import draw_equalities, draw_large_span, draw_system

from fastmirror._descent.strategy import Shortcut

# These later seeds bring together the pairs of shortcuts that the first ones miss.
SEEDS = [*range(320), 363, 380, 393, 546, 748, 774, 882, 939, 952, 1344, 1348, 1440, 1920]

IN_THE_SPAN = Shortcut.SPAN, Shortcut.WORKING_SET
NEVER_TOGETHER = [
    # They belong to different methods.
    (Shortcut.SWEEPS, Shortcut.LEAPS),
    (Shortcut.SURROGATE, Shortcut.LEAPS),
    # The first needs long rows, and the second short points.
    (Shortcut.INT16_COPY, Shortcut.TILED_POINTS),
    # The span takes no dense rows on |x|.
    *itertools.product(IN_THE_SPAN, [Shortcut.DOMINANCE]),
    # These copies need more points or rows than the span takes.
    *itertools.product(IN_THE_SPAN, [Shortcut.FLOAT32_COPY, Shortcut.TILED_POINTS]),
]


def test_every_shortcut_and_every_pair_takes_the_references_steps():
    checked = [*map(check, SEEDS), check(0, draw_large_span)]
    agreed = [runs for runs in checked if runs is not None]
    assert len(agreed) >= 0.98 * len(checked)
    met = {pair for runs in agreed for taken in runs for pair in pairs_in(taken)}
    assert pairs_in(Shortcut) - met == set(map(frozenset, NEVER_TOGETHER))


def test_with_no_objective_the_chained_surrogate_takes_the_references_steps():
    checked = [*(check(seed, draw_system) for seed in range(200)), check(0, draw_equalities)]
    agreed = [runs for runs in checked if runs is not None]
    assert len(agreed) >= 0.98 * len(checked)
    met = {pair for runs in agreed for taken in runs for pair in pairs_in(taken)}
    assert frozenset([Shortcut.SURROGATE, Shortcut.SWEEPS]) in met
