"""Every cell and variable of a file is used, or harmless by a stated rule, or reported."""

import gzip
import json
import re
import zipfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io

import avex

openpyxl = pytest.importorskip("openpyxl")
INF, M = np.inf, 2 * np.eye(3)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("M.csv").write_text(",x,y,z\nx,2,0,0\ny,0,2,0\nz,0,0,2\n")
    Path("q.csv").write_text("-20\n-20\n-20\n")


def read(contents):
    Path("file").write_bytes(contents.encode() if isinstance(contents, str) else contents)
    return avex.read("file")


def workbook(edits=(), **sheets):
    book = openpyxl.Workbook()
    book.calculation.fullCalcOnLoad = False
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save("plain.xlsx")
    with zipfile.ZipFile("plain.xlsx") as plain, zipfile.ZipFile("book.xlsx", "w") as edited:
        for name in plain.namelist():
            data = plain.read(name)
            for pattern, replacement in edits:
                data = re.sub(pattern, replacement, data)
            edited.writestr(name, data)
    return "book.xlsx"


@pytest.mark.parametrize("command", ["solve", "solve-all", "diagnose", "solve --plan", "tune", "compare"])
def test_a_command_says_what_it_read_and_what_it_left(cli, command):
    scipy.io.savemat(
        "p.mat", {"A": 2 * M, "b": np.ones(3), "C": M, "cells": np.array([M, "a"], object), "title": "t"}
    )
    status, out, err = cli(
        *command.split(), "p.mat", "--json", *["--splitting", "shss"] * (command == "tune")
    )
    said, warning = err.splitlines()
    assert status == 0 and said.startswith("avex: read A from p.mat:A (3 by 3)")
    assert "warning: p.mat: left unused: C, cells;" in warning
    inputs = (document := json.loads(out)).get("metadata", document)["inputs"]
    assert inputs[0] == {"part": "A", "file": "p.mat", "variable": "A", "shape": [3, 3]}


@pytest.mark.parametrize(
    ("text", "z"),
    [
        ("name,upper\nx,\ny,\nz,5\n", [10, 10, 5]),
        ("name;upper\nz;5\nx;\n", [10, 10, 5]),
        ("x,\ny,\nz,\n", [10, 10, 10]),
        ("x\ny 4\nz\n", [10, 4, 10]),
        ("name,upper\nz,5\n", [10, 10, 5]),
        ("y,5\n", [10, 5, 10]),
        ("x,1\ny,5\n", [1, 5, 10]),
        ("z,0\nx,1\n", [1, 10, 0]),
        ("x,y,z\n,4,\n", [10, 4, 10]),
        ("x,y,z\n1,,3\n", [1, 10, 3]),
        ("z,y\n1,2\n", [10, 2, 1]),
        ("y\n4\n", [10, 4, 10]),
        ('upper\n""\n""\n5\n', [10, 10, 5]),
        ("upper\n5\n", [5, 5, 5]),
        ("x,upper\nz,3\ny,2\nx,1\n", [1, 2, 3]),
    ],
)
def test_a_bound_belongs_to_the_variable_that_it_names(cli, text, z):
    Path("upper.csv").write_text(text)
    status, out, err = cli("lcp", "M.csv", "q.csv", "--upper", "upper.csv", "--json")
    assert status == 0 and "warning" not in err and json.loads(out)["z"] == pytest.approx(z)


@pytest.mark.parametrize(
    ("text", "words"),
    [("w,5\n", "given to all"), ("w,5\nx,2\n", "'w'"), ("x,5\nx,2\n", "'x'"), ("x,free\ny,2\n", "free")],
)
def test_a_doubtful_bound_is_reported(cli, text, words):
    Path("upper.csv").write_text(text)
    assert words in cli("lcp", "M.csv", "q.csv", "--upper", "upper.csv")[2]


def test_bounds_by_label_in_pandas():
    pd = pytest.importorskip("pandas")
    frame, q = pd.DataFrame(M, list("xyz"), list("xyz")), np.array([-20.0, -20, 20])
    for upper in (
        pd.Series({"y": 5}),
        pd.Series({"z": np.nan, "y": 5, "x": None}),
        pd.Series({"y": 5}).to_frame(),
    ):
        assert avex.solve_lcp(frame, q, upper=upper).z == pytest.approx([10, 5, 0])
    assert avex.solve_lcp(frame, q, pd.Series({"z": -3, "x": 11})).z == pytest.approx([11, 10, -3])
    assert avex.solve_lcp(frame, q, upper=pd.Series([5])).z == pytest.approx([5, 5, 0])
    assert avex.prepare_lcp(frame, upper=7).solve(q, upper=pd.Series({"y": 5})).z == pytest.approx([7, 5, 0])
    for matrix, upper in ((frame, {"w": 5}), (M, {"y": 5}), (M, {"z": 5, "y": 1})):
        with pytest.raises(avex.InputError, match="label of one"):
            avex.solve_lcp(matrix, q, upper=pd.Series(upper))


def test_names(cli):
    scipy.io.savemat("p.mat", {"M": M, "q": [-20.0, -20, 20], "LB": -1.0, "Upper": 5.0})
    assert json.loads(cli("lcp", "p.mat", "--json")[1])["z"] == pytest.approx([5, 5, -1])
    scipy.io.savemat("p.mat", {"Problem": {"A": M, "b": np.ones(3), "id": 7, "aux": {"B": M, "M": M}}})
    _, out, err = cli("solve", "p.mat", "--json")
    assert json.loads(out)["x"] == pytest.approx([1, 1, 1]) and "warning" not in err
    assert avex.read("p.mat:aux.B").shape == (3, 3)
    assert "unused: B1" in cli("solve", workbook(A=M.tolist(), b=[[1, 1, 1]], B=M.tolist()))[2]


@pytest.mark.parametrize("extra", ['"upper": "5"', '"UB": {"x": 5}', '"lower": null'])
def test_a_part_that_is_no_array_is_refused(cli, extra):
    Path("p.json").write_text(f'{{"M": [[2]], "q": [-20], {extra}}}')
    status, _, err = cli("lcp", "p.json")
    assert status == 2 and "not an array of numbers" in err


@pytest.mark.parametrize(
    "text",
    [
        *(f"b\n2 {suffix}\n4 {suffix}\n" for suffix in ("%", "k", "M", "million", "e3", "i", "-", "x10^3")),
        "b\n+ 2\n- 4\n+ 2\n",
        "b\n\u2212 2\n\u2212 4\n",
        "- 4\n2\n3\n",
        "2 k\n3\n4\n",
        "x,2k\ny,3\nz,4\n",
        "b,unit\n2,kN\n400,N\n",
        "a,b\n1,2 k\n3,4 k\n",
        "- 4,1\n- 2,3\n",
        'b\n1\n""\n3\n',
    ],
)
def test_text_that_changes_a_number_is_refused(text):
    with pytest.raises(avex.InputError, match="line"):
        read(text)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("b\n2 m\n4 m\n", [[2], [4]]),
        ("b,name\n2,i\n4,j\n5,k\n", [[2], [4], [5]]),
        ("x,1\ny,5\n", [[1], [5]]),
        ("name,b\nx,1\ny,5\nTotal,6\n", [[1], [5]]),
        (",x,y,All\nx,4,1,5\ny,2,3,5\nAll,6,4,10\n", [[4, 1], [2, 3]]),
        (",x,y,sum\nx,4,1,0\ny,2,3,1\nsum,6,4,1\n", [[4, 1, 0], [2, 3, 1], [6, 4, 1]]),
    ],
)
def test_what_is_harmless(text, values):
    assert read(text).tolist() == values


def test_doubtful_rows_are_reported():
    with pytest.warns(UserWarning, match="line 2: it is read as a title"):
        assert len(read("name,b\nx,\ny,5\nz,9\n")) == 2
    with pytest.warns(UserWarning, match="'Total' is read as data"):
        assert len(read("x,1\ny,5\nTotal,9\n")) == 3


@pytest.mark.parametrize("header", ["col,row,value", "j,i,v", "value,row,column", "Column index,x,Row index"])
def test_triplets_follow_their_header(header):
    kinds = [{"c": 1, "j": 1, "r": 0, "i": 0}.get(name[0].lower(), 2) for name in header.split(",")]
    lines = [",".join(str(entry[kind]) for kind in kinds) for entry in ((1, 1, 3), (1, 2, 7), (2, 2, 4))]
    assert read("\n".join([header, *lines, ""])).toarray().tolist() == [[3, 7], [0, 4]]


def test_a_header_that_only_begins_like_row_and_column_names_no_triplets():
    assert read("risk,city,x\n1,1,3\n1,2,7\n2,2,4\n").tolist() == [[1, 1, 3], [1, 2, 7], [2, 2, 4]]


def petsc_vector(values, dtype):
    return np.array([1211214, len(values)], ">i4").tobytes() + np.array(values, dtype).tobytes()


@pytest.mark.parametrize(
    "values", [[4, -1 + 1j], [4, -1], [0.1, 0.3], np.exp(1j * np.arange(9)), np.cos(range(9))]
)
def test_petsc_precisions(values):
    for dtype in (">c8", ">f4"):
        with pytest.raises(avex.InputError, match="precision"):
            read(petsc_vector(np.real(values) if dtype == ">f4" else values, dtype))
    assert np.array_equal(read(petsc_vector(values, ">c16")), values)
    assert np.array_equal(read(petsc_vector(np.real(values), ">f8")), np.real(values))


def test_other_petsc_objects():
    index_set = np.array([1211218, 2, 0, 1], ">i4").tobytes()
    assert read(index_set + petsc_vector([2, 3], ">f8") + index_set).tolist() == [2, 3]
    with pytest.raises(avex.InputError, match="quadruple"):  # These are 4 and -1.
        read(petsc_vector([0, 0], ">f8")[:8] + b"\x40\x01" + bytes(14) + b"\xbf\xff" + bytes(14))
    with pytest.raises(avex.InputError, match="no matrix, vector or index set"):
        read(petsc_vector([2, 3], ">f8") + np.array([1211219, 0], ">i4").tobytes())


NO_VALUE = rb"<v ?/?>(</v>)?</c>"


@pytest.mark.parametrize(
    ("rows", "edits", "cause"),
    [
        ([[1], [None], [3]], [], "line 2: a cell is empty"),
        ([["b"], [None], [None], [3]], [], "a cell is empty"),
        ([[1, "=A1"]], [(b'r="B1"', b'r="B1" t="str"'), (NO_VALUE, b"</c>")], "B1 was never computed"),
        ([[1], [2]], [(b'<row r="2"', b'<row r="2000000000"')], "Excel's last"),
        (
            [[1]],
            [(b"schemas.openxmlformats.org/spreadsheetml/2006", b"purl.oclc.org/ooxml/spreadsheetml")],
            "Strict",
        ),
        ([[1]], [(b'<family val="2"', b'<family val="34"')], "openpyxl cannot read it"),
        ([[1, 2], {"A": 3, "B": 4, "XFD": 5}], [], "cell"),
    ],
)
def test_workbooks_that_are_refused(rows, edits, cause):
    with pytest.raises(avex.InputError, match=cause):
        avex.read(workbook(edits, A=rows))


def test_a_gap_below_a_header_is_reported():
    with pytest.warns(UserWarning, match="empty row 2"):
        assert avex.read(workbook(b=[["b"], [], [1], [2]])).tolist() == [[1], [2]]


def test_a_formula_counts_by_its_stored_value():
    edits = [(rb"<f>X</f>" + NO_VALUE, b'<f t="shared" ref="B1:B2" si="0">#SPILL!</f><v>2</v></c>')]
    assert avex.read(workbook(edits, A=[[1, "=X"], [], [3, 4]])).tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize("piece", [b"1,", b"a", b" ", b"\n"])
def test_limits_of_text(piece):
    with pytest.raises(avex.InputError, match="limit of"):
        read(gzip.compress(piece * (40_000_000 // len(piece)), 1))
