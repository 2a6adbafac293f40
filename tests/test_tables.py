"""Tables as people save them: the clean file's numbers, or an error that names the place."""

import re

import pytest

from fastmirror._cli.readers.cells import Dialect
from fastmirror._cli.readers.text import read_table

NUMBERS = [[1.5, 2.25], [-3.0, 1250.5], [0.125, 7.0]]
CLEAN = "1.5,2.25\n-3,1250.5\n0.125,7\n"
NAMED = "town,x,y\nKöln,1.5,2.25\nSão Paulo,-3,1250.5\nSite 3,0.125,7\n"
GERMAN = NAMED.replace(",", ";").replace(".", ",")
SAVED = {
    "clean": CLEAN,
    "header": "x,y\n" + CLEAN,
    "title": "Depots, north\n\nx,y\n" + CLEAN,
    "padded title": "Survey 2024,,\n,,\n" + NAMED,
    "comments": "# x y\n1.5 2.25\n# more\n  -3   1250.5\n0.125 7",
    "names": NAMED,
    "names and no header": NAMED.partition("\n")[2],
    "a name like a comment": NAMED.replace("São", "#2").replace("\n", ",note\n"),
    "quoted": NAMED.replace("Köln", '"Washington,\nDC"').replace("1250.5", '"1,250.5"'),
    "empty rows": NAMED.replace("\n", "\n\n,,\n"),
    "trailing delimiter": NAMED.replace("\n", ",\n"),
    "crlf": NAMED.replace("\n", "\r\n"),
    "cr": NAMED.replace("\n", "\r"),
    "tabs": NAMED.replace(",", "\t"),
    "semicolons": GERMAN,
    "thousands": GERMAN.replace("1250", "1.250").replace("-", "−"),
    "declared delimiter": "sep=;\n" + GERMAN,
    "pandas index": ",x,y\n0,1.5,2.25\n4,-3,1250.5\n9,0.125,7\n",
    "pandas defaults": ",0,1\n0,1.5,2.25\n1,-3,1250.5\n2,0.125,7\n",
    "id column": "ID,x,y\n1,1.5,2.25\n2,-3,1250.5\n3,0.125,7\n",
}


def read(text, wanted=None, **dialect):
    return read_table(text.encode(), wanted, Dialect(**dialect)).values.tolist()


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp850"]
)
@pytest.mark.parametrize("name", SAVED)
def test_saved_forms(name, encoding):
    text = SAVED[name].replace("−", "-") if encoding.startswith("cp") else SAVED[name]
    assert read_table(text.encode(encoding), None, Dialect()).values.tolist() == NUMBERS


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (NAMED.replace("1250.5", "n/a"), "line 3, column 3: 'n/a' is not a number"),
        (NAMED.replace("1.5", ""), "line 2, column 2: a number is missing"),
        (NAMED.replace("1.5,2.25", "NA,NA"), "line 2, column 2: 'NA'"),
        (CLEAN.replace("1.5", "l.5"), "line 1, column 1: 'l.5'"),
        (CLEAN.replace(",7", ""), "line 3, column 2: a number is missing"),
        (CLEAN.replace("-3,", "-3,4,"), "line 2, column 3: the row has 3 cells"),
        (CLEAN + "x,y\n" + CLEAN, "line 4, column 1: 'x'"),
        (CLEAN + "#N/A,#N/A\n", "line 4, column 1: '#N/A'"),
        (CLEAN.replace("7", "1e999"), "line 3, column 2: '1e999' is too large"),
        (NAMED + "Total,-1.375,1259.75\n", "line 5, column 1: 'Total' looks like a summary"),
        (NAMED.replace("Köln", "7"), "but line 2 has one there"),
        (NAMED.replace("Köln", '"Köln'), "line 2: a quote is not closed"),
        ("1,5 km\n2,6 km\n", "line 1, column 2: '5 km'"),
        ("1,5 2,5\n3,5 4,5\n", "line 1, column 2: '5 2'"),
        ("1.250;2\n3;4\n", "line 1, column 1: '1.250' may be 1.25 or 1250"),
        ("1\t4.000\n3\t4\n", "line 1, column 2: '4.000' may be"),
        ("1,250\t2\n3\t4\n", "line 1, column 1: '1,250' may be"),
        ("1,5;2\n3.5;4\n", "line 2, column 1: '3.5' is not a number with the decimal mark ','"),
        ("height\n1,5\n2,25\n", "line 2, column 1: '1,5' may be one number or two"),
        ("0,1\n" + CLEAN, "line 1, column 1: 0, 1, ... may be a header"),
        ('"x" "y"\n"1" 1.5 2\n"2" 3 4\n', "line 1, column 3: a header with too few names"),
        ("x,y\n1,5,2,25\n3,5,4,75\n", "line 1, column 3: a header with too few names"),
        (CLEAN + "#####,3\n", "line 4, column 1: '#####'"),
        ("v\n#DIV/0!\n2\n3\n", "line 2, column 1: '#DIV/0!'"),
        ("v\nabout 1.5\n2\n3\n", "line 2, column 1: 'about 1.5'"),
        ('v\n1\n""\n3\n', "line 3, column 1: a number is missing"),
        ("x,y\n", "it holds no numbers"),
        ("", "it holds no numbers"),
    ],
)
def test_doubt_is_an_error(text, words):
    with pytest.raises(ValueError, match=re.escape(words)):
        read(text)


def test_flags_settle_doubt():
    assert read("1.250;2\n3;4\n", decimal=",") == [[1250, 2], [3, 4]]
    assert read("height\n1,5\n2,25\n", delimiter=";", decimal=",") == [[1.5], [2.25]]
    assert read("1,5 2,5\n3,5 4,5\n", delimiter="space") == [[1.5, 2.5], [3.5, 4.5]]
    assert read("0,1\n" + CLEAN, skip=1) == NUMBERS
    assert read("0,1\n" + CLEAN, skip=0) == [[0, 1], *NUMBERS]
    assert read(NAMED.replace("Köln", "7"), "x,y") == read(NAMED, "2-3") == NUMBERS
