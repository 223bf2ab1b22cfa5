import datetime
import gzip

import numpy as np
import openpyxl
import pytest

from blocklik import BlocklikError, BlocklikWarning
from blocklik.io.table.reader import read_table

pytestmark = pytest.mark.filterwarnings("error::blocklik.BlocklikWarning")
PLAIN = "x,y,zinc\n1.5,2,1022.25\n-3,4.25,0.5\n"
ROWS = [["x", "y", "zinc"], [1.5, 2, 1022.25], [-3, 4.25, 0.5]]


@pytest.fixture
def read(tmp_path):
    """Reads text, bytes, or a workbook given as {sheet: rows}."""

    def read(content, **options):
        path = tmp_path / "sites"
        if isinstance(content, dict):
            book = openpyxl.Workbook()
            for title, rows in content.items():
                sheet = book.create_sheet(title)
                for row in rows:
                    sheet.append(row)
            book.save(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **{"value": "zinc", "coordinates": ("x", "y"), "geographic": False, **options})

    return read


def assert_plain(table):
    assert table.coordinates.tolist() == [[1.5, 2], [-3, 4.25]]
    assert table.values.tolist() == [1022.25, 0.5]


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.rstrip(),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace("\n", ",\r\n").encode("utf-8-sig"),
        PLAIN.replace(",", "\t").encode("utf-16"),
        PLAIN.replace(",", "   "),
        gzip.compress(PLAIN.encode(), mtime=0),
        "sep=;\nx;y;zinc\n1,5;2;1.022,25\n−3;4,25;0,5\n",
        'x,y,zinc\n1.5,2,"1,022.25"\n-3,4.25,5e-1\n',
        "Survey of x, y, zinc\n\n X , Y ,ZINC\xa0\n\n1.5,2,1022.25\n,,\n# checked\n-3,4.25,0.5\n\n",
        "x, y, zinc\n" + PLAIN,
        'note,zinc,y,x,X\n"two,\nlines",1022.25,2,1.5,9\nb,0.5,4.25,-3,9\n',
        {"notes": [["About"]], "data": [["Survey"], [], *ROWS[:2], [], ["-3", "4,25", 0.5]]},
    ],
    ids=lambda content: ascii(content)[:30],
)
def test_forms_of_one_table(read, content):
    assert_plain(read(content))


@pytest.mark.parametrize("ending", ["Total,,1022.75", "Mean,3.125,511.375", "Source: a survey", "x,y,zinc"])
def test_closing_notes_and_totals_are_not_sites(read, ending):
    with pytest.warns(BlocklikWarning, match="line 4"):
        assert_plain(read(PLAIN + ending))


def test_a_row_that_may_be_commented_out_is_reported(read):
    with pytest.warns(BlocklikWarning, match="start with #.*line 3"):
        assert_plain(read("site,x,y,zinc\na,1.5,2,1022.25\n#b,-3,4.25,0.5\n"))


def test_units(read):
    table = read(PLAIN.replace("zinc", "Zinc (mg/kg)"))
    assert (table.quantity, table.units) == ("Zinc", "mg/kg")
    with pytest.warns(BlocklikWarning, match="line 2"):
        assert read(PLAIN.replace("zinc\n", "zinc\nm,m,degC\n")).units == "°C"


def test_floats_come_back_exactly_across_chunks(read, monkeypatch):
    monkeypatch.setattr("blocklik.io.table.delimited.CELLS_PER_CHUNK", 1500)
    numbers = np.random.default_rng(0).normal(size=(1000, 4)) * [1, 1e5, 1e-9, 1]
    text = "x,y,zinc,depth\n" + "\n".join(",".join(map(repr, row)) for row in numbers.tolist())
    table = read(text, covariates=["depth", "x"])
    columns = [table.coordinates, table.values, table.covariates["depth"], table.covariates["x"]]
    np.testing.assert_array_equal(np.column_stack(columns), numbers[:, [0, 1, 2, 3, 0]])


def test_rows_without_a_value(read):
    content = PLAIN + "5,6,\n7,8,NA\n9,9,<LOD\n0,1,-9999.0\n"
    with pytest.warns(BlocklikWarning, match="4 rows.*line 4, 5, 6, 7"):
        table = read(content, missing=["<lod", -9999])
    assert_plain(table)
    assert table.details["rows_dropped"] == 4
    kept = read(content, missing=["<lod", "-9999"], keep_missing=True)
    assert np.isnan(kept.values).tolist() == [False] * 2 + [True] * 4
    assert np.isnan(read(content, value=None).values).tolist() == [True] * 6


def test_a_row_without_a_coordinate_is_reported(read):
    with pytest.warns(BlocklikWarning, match="column 'y'"):
        assert_plain(read(PLAIN + "5,,1\n"))


def test_a_suspicious_code_is_kept_and_reported(read):
    with pytest.warns(BlocklikWarning, match="table.missing"):
        assert read(PLAIN + "5,6,-9999\n").values[-1] == -9999


def test_duplicates_in_either_longitude_convention(read):
    with pytest.warns(BlocklikWarning, match="1 duplicate site.*line 4"):
        table = read(PLAIN + "357,4.25,7\n", geographic=True)
    assert (table.details["duplicate_sites"], table.coordinates[:, 0].tolist()) == (1, [1.5, -3, 357])


def test_decimal_mark_or_thousands(read):
    content = "x;y;zinc\n1;2;1,234\n"
    with pytest.raises(BlocklikError, match=r"'1,234'.*line 2.*table\.decimal"):
        read(content)
    assert [read(content, decimal=mark).values[0] for mark in ",."] == [1.234, 1234]
    assert read("x;y;zinc\n1,5;2;1,234\n").values[0] == 1.234
    assert read("x,y,zinc\n1,2,1.234\n").values[0] == 1.234
    with pytest.warns(BlocklikWarning, match="read as 1234"):
        assert read("x;y;zinc\n1,5;2;1.234\n").values[0] == 1234


def test_options_choose_a_sheet_and_an_encoding(read):
    assert_plain(read({"a": ROWS[:2], "b": ROWS}, sheet="B"))
    assert_plain(read(PLAIN.replace("zinc", "цинк").encode("cp1251"), value="цинк", encoding="cp1251"))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        ("x,y,zinc", {}, "no rows"),
        ("1,2,3\n4,5,6\n", {}, "no header"),
        ("x,y,zinc\n1,2,\n", {}, "no numbers"),
        ("Title\n" + PLAIN, {"value": "lead"}, "no column 'lead'. Its columns are x, y, zinc"),
        ("x,y,zinc,zinc\n1,2,3,4\n", {}, "2 columns"),
        (PLAIN + "1,5,2,3\n", {}, "Line 4.*more cells"),
        (PLAIN + "1,2,3\n" * 200 + "1,5,2,5,3,5\n", {}, "Line 204.*more cells"),
        (PLAIN + "1,2,<0.1\n", {}, "line 4.*table.missing"),
        (PLAIN + "1,2,1_0\n", {}, "not a number"),
        (PLAIN + "1,2,inf\n", {}, "not a number"),
        (PLAIN + '1,2,"3,5"\n', {}, "one mark"),
        (PLAIN + '1,2,"3\n4,5,6\n', {}, "line 4.*not closed"),
        ('x,y,zinc,n\n1,2,3,"\n4,5,6,"\n7,8,9,\n', {}, "line 2.*not closed"),
        ("x y zinc depth\n1 2 3 4\n5 6   8\n", {}, "Line 3.*fewer"),
        (PLAIN + "4,1,1\n2.5,7.25,1023.75\n", {}, "Line 5.*sum"),
        (PLAIN + "10,120,1\n", {"geographic": True}, "swapped"),
        (gzip.compress(PLAIN.encode(), mtime=0)[:-9], {}, "incomplete"),
        ("<html><p>x,y,zinc", {}, "web page"),
        ({"a": ROWS, "b": ROWS}, {}, "table.sheet to one of 'a', 'b'"),
        ({"a": ROWS}, {"sheet": "c"}, "no sheet 'c'"),
        ({"a": [*ROWS, [1, 2, datetime.date(2012, 3, 1)]]}, {}, "line 4.*not a number"),
    ],
    ids=lambda each: ascii(each)[-20:],
)
def test_refusals(read, content, options, message):
    with pytest.raises(BlocklikError, match=message):
        read(content, **options)


def test_modis(real_data):
    path = real_data / "modis.train.csv.gz"
    table = read_table(path, value="temperature", coordinates=("lon", "lat"), geographic=True)
    expected = np.loadtxt(path, delimiter=",", skiprows=1)
    assert len(expected) == 105_569
    np.testing.assert_array_equal(np.column_stack([table.coordinates, table.values]), expected)
