"""Tables as people save them: the clean file's numbers, or an error that names the place."""

import re

import pytest

from fastmirror._cli.readers import files
from fastmirror._cli.readers.cells import Dialect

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
    "pandas, named rows": ",0,1\na,1.5,2.25\nb,-3,1250.5\nc,0.125,7\n",
    "pandas, then a label": "0,1,label\n1.5,2.25,a\n-3,1250.5,b\n0.125,7,c\n",
    "pandas, years": ",2019,2020\n0,1.5,2.25\n1,-3,1250.5\n2,0.125,7\n",
    "pandas, no index label": "x,y\n0,1.5,2.25\n4,-3,1250.5\n9,0.125,7\n",
    "pandas, twice": ",Unnamed: 0,x,y\n0,0,1.5,2.25\n1,5,-3,1250.5\n2,2,0.125,7\n",
    "years": "Site,2019,2020\na,1.5,2.25\nb,-3,1250.5\nc,0.125,7\n",
    "R": '"x" "y"\n"1" 1.5 2.25\n"2" -3 1250.5\n"3" 0.125 7\n',
    "R, then a label": '"x" "y" "l"\n"1" 1.5 2.25 "a"\n"2" -3 1250.5 "b"\n"3" 0.125 7 "c"\n',
    "R, named rows": '"x" "y"\n"a b" 1.5 2.25\n"c" -3 1250.5\n"d" 0.125 7\n',
    "rownames": "rownames,x,y\n1,1.5,2.25\n2,-3,1250.5\n3,0.125,7\n",
    "id last": "x,y,point_id\n1.5,2.25,1\n-3,1250.5,2\n0.125,7,3\n",
    "keys": "x,y,Site ID\n1.5,2.25,207\n-3,1250.5,11\n0.125,7,93\n",
    "fenced": f"```\n{NAMED}```\n",
    "notes": NAMED + "Source: census 2020,,\n\nProvisional,,\n",
    "a count of rows": CLEAN + "(3 rows)\n",
    "a sentence": CLEAN.replace(",", " ") + "Measured in May 2020\nEND\n",
    "pandas, joined": "Two, surveys, joined\n,0,1\n0,1.5,2.25\n1,-3,1250.5\n0,0.125,7\n",
    "ArcGIS": "OBJECTID,u,v\n1,1.5,2.25\n2,-3,1250.5\n3,0.125,7\n",
    "id column": "ID,x,y\n1,1.5,2.25\n2,-3,1250.5\n3,0.125,7\n",
}


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp850"]
)
@pytest.mark.parametrize("name", SAVED)
def test_saved_forms(name, encoding, table):
    text = SAVED[name].replace("−", "-") if encoding.startswith("cp") else SAVED[name]
    found = table(text, encoding=encoding)
    assert (found.matrix.tolist(), found.doubts) == (NUMBERS, [])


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
        (
            NAMED + "Total,-1.375,1259.75\n",
            "line 5, column 1: 'Total' looks like a summary",
        ),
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
        ("x,y\n1.5,1.5,2\n2.5,3,4\n", "line 1, column 3: a header with too few names"),
        (
            NAMED + "Total,-1.375,1259.75\nSource: us\n",
            "line 5, column 1: 'Total' looks like",
        ),
        (CLEAN + "Total,1259.75\n", "line 4, column 1: 'Total' looks like"),
        (NAMED + "Hull,,\n", "line 5, column 2: a number is missing: mend it, or leave such"),
        (NAMED + "Hull,none given,7\n", "line 5, column 2: 'none given' is not a number"),
        (NAMED + "Hull,unknown,unknown\n", "line 5, column 2: 'unknown'"),
        (CLEAN + "NA,NA\n", "line 4, column 1: 'NA'"),
        (CLEAN + "5 km,6 km\n", "line 4, column 1: '5 km'"),
        ("v\n2\n3\nabout 1.5\n", "line 4, column 2: the row has 2 cells"),
        (",2,3\n5,6,7\n1,2,3\n", "line 1, column 1: a number is missing"),
        ("[[1, 2],\n[3, 4]]", "it is JSON"),
        ("<html><table>", "it is XML or HTML"),
        ("x,y\n1,5,2,25\n3,5,4,75\n", "line 1, column 3: a header with too few names"),
        (CLEAN + "#####,3\n", "line 4, column 1: '#####'"),
        ("v\n#DIV/0!\n2\n3\n", "line 2, column 1: '#DIV/0!'"),
        ("v\nabout 1.5\n2\n3\n", "line 2, column 1: 'about 1.5'"),
        ('v\n1\n""\n3\n', "line 3, column 1: a number is missing"),
        ("x,y\n", "it holds no numbers"),
        ("", "it holds no numbers"),
    ],
)
def test_doubt_is_an_error(text, words, read):
    with pytest.raises(ValueError, match=re.escape(words)):
        read(text)


def test_flags_settle_doubt(read):
    assert read("1.250;2\n3;4\n", decimal=",") == [[1250, 2], [3, 4]]
    assert read("height\n1,5\n2,25\n", delimiter=";", decimal=",") == [[1.5], [2.25]]
    assert read("1,5 2,5\n3,5 4,5\n", delimiter="space") == [[1.5, 2.5], [3.5, 4.5]]
    assert read(SAVED["pandas defaults"], skip=0) == NUMBERS
    assert read(SAVED["years"], skip=0) == [[2019, 2020], *NUMBERS]
    assert read("0,1\n" + CLEAN, skip=1) == NUMBERS
    assert read("0,1\n" + CLEAN, skip=0) == [[0, 1], *NUMBERS]
    assert read(NAMED.replace("Köln", "7"), "x,y") == read(NAMED, "2-3") == NUMBERS


def test_names_match_in_any_case_and_an_unknown_one_lists_them(read):
    assert (
        read(NAMED, "X,Y")
        == read(SAVED["R"], "x,y")
        == read(SAVED["years"], "2019,2020")
        == NUMBERS
    )
    assert (
        read(SAVED["pandas, no index label"], "x,y")
        == read(SAVED["R, named rows"], "x,y")
        == NUMBERS
    )
    assert read("a,A\n1,2\n", "A") == [[2]]
    with pytest.raises(
        ValueError, match=r"named 'z': there are columns 1 \(town\), 2 \(x\), 3 \(y\)"
    ):
        read(NAMED, "z")


def test_tsplib(read):
    heading = (
        "NAME : t\nCOMMENT: 3 towns\nDIMENSION : 3\nEDGE_WEIGHT_TYPE : EUC_2D\nNODE_COORD_SECTION\n"
    )
    assert read(f"{heading}1 10 20\n2 30 5\n3 25 40\nEOF\n", "2-3") == [[10, 20], [30, 5], [25, 40]]


@pytest.mark.parametrize(
    ("text", "wanted", "shape", "flag", "settled"),
    [
        ("0,1\n2,2\n4,-3\n", None, (3, 2), "--skip 1", {"skip": 0}),
        ("2019,2020\n1,2.5\n3,4\n", None, (3, 2), "--skip 1", {"skip": 1}),
        ("nm,400,450\na,1.5,2.5\nb,3.5,4.5\n", None, (3, 2), "--skip 1", {"skip": 1}),
        ("2020,2019\n1,2.5\n3,4\n", None, (3, 2), "--skip 1", {"skip": 1}),
        (",0.25,0.75\na,1.5,2.5\nb,3.5,4.5\n", None, (3, 2), "--skip 1", {"skip": 1}),
        (",0.25,0.75\n0,1.5,2.5\n1,3.5,4.5\n", "2-3", (3, 2), "--skip 1", {"skip": 1}),
        ("site,2020,2019\na,1,2\nb,3,4\n", None, (3, 2), "--skip 1", {"skip": 1}),
        ("0.5,1.5,sample\n1,2,a\n3,4,b\n", None, (3, 2), "--skip 1", {"skip": 0}),
        ("0,0;0,5;1,0;1,5;2,0;2,5\n3;1;4;1;5;9\n", None, (2, 6), "--skip 1", {"skip": 1}),
        ("0\n1.5\n2.5\n", None, (3, 1), "--skip 1", {"skip": 1}),
        ("t,x\n1,5.5\n2,3\n3,8\n", None, (3, 2), "--columns", {"wanted": "t,x"}),
        ("7.5,0\n3,1\n8,2\n", None, (3, 2), "--columns", {"wanted": "1"}),
        ("x,y\n1.5,1.5,2\n2.5,3,4\n", "x,y", (2, 2), "--columns", {"wanted": "2-3"}),
    ],
)
def test_what_the_file_does_not_settle_is_read_as_released_with_a_warning(
    text, wanted, shape, flag, settled, table
):
    found = table(text, wanted)
    assert found.matrix.shape == shape
    assert [flag in doubt for doubt in found.doubts] == [True]
    assert not table(text, **settled).doubts


@pytest.mark.parametrize(
    "text",
    [
        "town,1.5,2.5\ncity,3.5,1.5\ntown,2.5,4.5\n",
        ",1.5,2.5\nb,3.5,1.5\n,2.5,4.5\n",
        "1,0\n0,1\n5,5\n",
        "1.5,2,3,4,5,6\n2.5,3,5,7,8,9\n1.5,4,6,7,8,9\n",
    ],
)
def test_a_first_row_like_the_others_is_not_doubted(text, table):
    found = table(text)
    assert (len(found.matrix), found.doubts) == (3, [])


@pytest.mark.parametrize(
    "line", ["site,2019,2020", "site,0.5,0.25", ",0,1", "0,1,2", "2019,2020", "4,5,7,9,12,15"]
)
def test_a_header_of_numbers_is_doubted_with_no_rows_under_it(line, table):
    (doubt,) = table(line).doubts
    assert "line 1 is taken as data, but may be a header" in doubt
    assert not table(line, skip=0).doubts


@pytest.mark.parametrize("line", ["3,4", "Leeds,3,4", "1,2,3", "3,4,", "0", "1,1,1,1,1,1"])
def test_an_ordinary_lone_row_is_not_doubted(line, table):
    found = table(line)
    assert (len(found.matrix), found.doubts) == (1, [])


def test_incomplete_rows_go_only_when_asked_and_are_counted(table):
    text = "n,x,y\na,NA,1\nb,1.5,2.25\nc,,\nd,-3,1250.5\ne,2,\nf,0.125,7\ng,#N/A,?\n"
    found = table(text, drop_incomplete=True)
    assert (found.matrix.tolist(), "dropped 4 incomplete rows" in found.summary) == (NUMBERS, True)
    with pytest.raises(ValueError, match="'5 km' is not a number"):
        table(text + "h,5 km,NA\n", drop_incomplete=True)


@pytest.mark.parametrize("first", ["1.5,NA", "1.5,", "l.5,2", "5 km,2", "NA,NA", "1.5"])
@pytest.mark.parametrize("header", ["", "x,y\n"])
def test_no_error_advises_skipping_a_point(first, header, read):
    with pytest.raises(ValueError, match=f"line {1 + bool(header)}") as caught:
        read(f"{header}{first}\n{CLEAN}")
    assert "--skip" not in str(caught.value)


def test_a_measured_index_is_a_coordinate(table):
    found = table("uv index,x\n3,1.5\n7,2\n5,4\n")
    assert (found.matrix.shape, found.doubts) == ((3, 2), [])


def test_a_header_of_one_name_and_an_index_beside_three_decimals(read):
    assert (
        read("x\n7.5,u\n8.5,v\n", "x")
        == read("Survey 2024\nx\n0,7.5\n1,8.5\n", "x")
        == [[7.5], [8.5]]
    )
    assert read("id|x\n0|37.194\n") == [[37.194]]
    with pytest.raises(ValueError, match="line 2, column 1: 'x'"):
        read("1,2\nx,y\n3,4\n", "x,y")


SPACED = "Site No  East  North  Load\n1 0 0 1\n2 4 0 1\n3 0 4 5\n"


def test_names_with_spaces_among_spaces_choose_no_column(table, read, tmp_path):
    with pytest.raises(ValueError, match=r"line 1, .*more names than any row has cells"):
        read(SPACED, "East,North")
    with pytest.raises(ValueError, match="more names than any row has cells"):
        files.read(tmp_path / "table", None, "North", Dialect(), True)
    found = table(SPACED, "2-3")
    assert (found.matrix.tolist(), any(found.names)) == ([[0, 0], [4, 0], [0, 4]], False)
    assert read(SPACED.replace("Site No", '"Site No"'), "East,North") == found.matrix.tolist()
    assert read("id x y note\n1 5.5 6\n2 7 8\n3 1 2\n") == [[5.5, 6], [7, 8], [1, 2]]


VERTICES = "# a mesh\nv 0 0 0\nv 1.5 0 0\nv 0 1.5 0\nv 0 0 1.5\n"


@pytest.mark.parametrize("rest", ["f 1 2 3\nf 1 2 4\n", "s off\nf 1/1 2/2 3/3\n", "vn 0 0 1\n"])
@pytest.mark.parametrize("wanted", [None, "2-4"])
def test_a_mesh_is_named_and_refused(wanted, rest, read):
    with pytest.raises(ValueError, match="it is a Wavefront OBJ mesh"):
        read(VERTICES + rest, wanted)
    assert len(read(VERTICES, wanted)) == 4
    assert len(read("e 1 2 3\nf 4 5 6\nv 7 8 9\n", wanted)) == 3


@pytest.mark.parametrize(
    "head", ["OFF\n3 1 0\n", "ply\nelement vertex 3\nelement face 1\nend_header\n"]
)
def test_other_meshes_are_named_and_refused(head, read):
    with pytest.raises(ValueError, match="it is a PLY or OFF mesh"):
        read(head + "0 0 0\n1 0 0\n0 1 0\n3 0 1 2\n", "1-3")
