"""Large tables, which are parsed in bulk."""

import csv

import numpy as np
import pandas as pd
import pytest

from fastmirror._cli.readers import bulk, files
from fastmirror._cli.readers import text as text_reader
from fastmirror._cli.readers.cells import Dialect

WAYS = {
    "plain": {"header": False, "index": False},
    "pandas": {},
    "named": {"index": False, "quoting": csv.QUOTE_NONNUMERIC},
    "tabs": {"sep": "\t", "float_format": "%.3f"},
    "spaces": {"sep": " ", "index_label": False},
    "German": {"sep": ";", "decimal": ",", "encoding": "utf-16", "lineterminator": "\r\n"},
}


@pytest.mark.parametrize("shape", [(9000, 3), (3, 30_000), (300, 200)], ids=str)
@pytest.mark.parametrize("way", WAYS)
def test_large_clean_tables_are_parsed_in_bulk(way, shape, rng, tmp_path, monkeypatch):
    numbers = rng.normal(size=shape).round(3 if way == "tabs" else 16)
    frame = pd.DataFrame(
        numbers, columns=None if way == "pandas" else [f"ä{j}" for j in range(shape[1])]
    )
    if way == "named":
        frame.insert(0, "town", "Washington, DC")
    frame.to_csv(path := tmp_path / "table", **WAYS[way])
    monkeypatch.delattr(text_reader, "_read_cell_by_cell")
    found = files.read(path, None, None, Dialect(), True)
    np.testing.assert_array_equal(found.matrix, numbers)
    assert list(found.names) == (
        [] if way == "plain" else [str(name) for name in frame.columns[-shape[1] :]]
    )
    assert not found.doubts
    last = files.read(path, f"{shape[1] - 1}-{shape[1]}", None, Dialect(), True).matrix
    np.testing.assert_array_equal(last[:, -1], numbers[:, -1 - (way != "plain")])


@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize(
    ("spoilt", "words"),
    [
        ("nan", "'nan' is not"),
        ("1e999", "too large"),
        ("", "missing"),
        ("1,2", "cells"),
        ('"1', "quote|field"),
        ("1_0", "'1_0' is not"),
    ],
)
def test_a_fault_in_the_middle_of_a_large_table_is_named(spoilt, words, wide, read, monkeypatch):
    monkeypatch.setattr(bulk, "_WIDE", 100)
    rows = [["1.5"] * (60 if wide else 3) for _ in range(700)]
    rows[350][-1] = spoilt
    with pytest.raises(ValueError, match=f"line 351.*({words})"):
        read("\n".join(map(",".join, rows)))
