"""Tables as R, GSLIB and NOAA write them, tables with no header, and codes for no value."""

import warnings

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from blocklik import BlocklikError, BlocklikWarning
from blocklik.io.fill_values import doubtful_codes, suspected_fill_values
from blocklik.io.table import delimited
from blocklik.io.table.reader import read_table

pytestmark = pytest.mark.filterwarnings("error::blocklik.BlocklikWarning")
SITES = [[10.5, 20, 3.25], [11, 22, 4.5]]
NUMBERED = {"coordinates": ("1", "2"), "value": "3"}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("layouts") / "t"

    def read(text, **options):
        path.write_text(text)
        return read_table(path, **{"value": "z", "coordinates": ("x", "y"), "geographic": False, **options})

    return read


def sites(table):
    return np.column_stack([table.coordinates, table.values]).tolist()


@pytest.mark.parametrize(
    "text",
    [
        '"x" "y" "z"\n"1" 10.5 20 3.25\n"2" 11 22 4.5\n',
        '"x" "y" "z" "note"\n"7" 10.5 20 3.25 \n"2" 11 22 4.5 \n',
        '"n" "x" "y" "z"\n"1" "a \\"b\\"" 10.5 20 3.25\n"2"  11 22 4.5\n',
        '"id","x","y","z","note"\n"1",7,10.5,20,3.25,\n"2",8,11,22,4.5,\n',
        '"x";"y";"z";"note"\n"a";10,5;20;3,25;\n"b";11;22;4,5;""\n',
        "x\ty\tz\n1\t10.5\t20\t3.25\n2\t11\t22\t4.5\n",
        "     x  y    z\n1 10.5 20 3.25\n2 11.0 22 4.50\n",
        '"","x","y","z"\n"1",10.5,20,3.25\n"2",11,22,4.5\n',
        # Not row names, but a separator that ends each row.
        "id,x,y,z\n1,10.5,20,3.25,\n2,11,22,4.5,\n",
        "id,x,y,z,note\n1,10.5,20,3.25,a,\n2,11,22,4.5,,\n",
        'id,x,y,z,ph\n"1",10.5,20,3.25,6.1,\n"2",11,22,4.5,6.2,\n',
        '"id","x","y","z"\n"1",10.5,20,3.25,\n"2",11,22,4.5,\n',
        "plot x y z n\nA 10.5 20 3.25 1 \nB 11 22 4.5 1 \n",
        # GSLIB
        "x, y and z\n4\nx\ny\nSome Weight\nz\n10.5 20 1 3.25\n 11\t22 1  4.5\n",
    ],
)
def test_layouts(read, text):
    assert sites(read(text)) == SITES


def test_row_names_that_may_be_a_column_are_announced(read):
    with pytest.warns(BlocklikWarning, match=r"row's name.*'x' starts with '10.5'"):
        assert sites(read("x,y,z,note\n1,10.5,20,3.25,\n2,11,22,4.5,\n")) == SITES
    for first, second in ((2, 1), (1201, 1202)):  # a sorted frame, and part of one
        with pytest.warns(BlocklikWarning, match="row's name"):
            assert sites(read(f"x\ty\tz\tnote\n{first}\t10.5\t20\t3.25\t\n{second}\t11\t22\t4.5\t\n")) == SITES
    with pytest.warns(BlocklikWarning, match="last was taken as empty"):
        assert read("x,y,z\n1,10.5,20,\n2,11,22,\n").values.tolist() == [20, 22]
    assert read("x,y,z,ph\n181072,333611,3,7,\n181025,333558,4,6,\n").values.tolist() == [3, 4]
    with pytest.raises(BlocklikError, match="more cells"):
        read("x,y,z\n10.5,20,3,25\n11,22,4,5\n")


@pytest.mark.parametrize(
    "text",
    [
        "  10.5 20 3.25\n11 22   4.5\n",
        "# sites\nA survey\n10.5, 20, 3.25\n11, 22, 4.5",
        "10.5,20,3.25,a b\n11,22,4.5,c\n",
        "10,5 20 3,25\n11 22 4,5\n",
        "10,5;20;3,25\n11;22;4,5\n",
        "east\tnorth\tvalue\n10.5\t20\t3.25\n11\t22\t4.5\n",
        "Title\n3\nx\ny\nz\n10.5 20 3.25\n11 22 4.5\n",
    ],
)
def test_columns_by_number(read, text):
    assert sites(read(text, **NUMBERED)) == SITES


def test_a_signed_decimal_comma_is_no_quality_flag(read):
    assert read('x,y,z\n1,2,"+0,4"\n2,3,"-1,2"\n').values.tolist() == [0.4, -1.2]


def test_numbers_as_headings(read, tmp_path):
    body = "10.5,20,3.25\n11,22,4.5\n"
    assert sites(read("0,1,2\n" + body, coordinates=("0", "1"), value="2")) == SITES
    with pytest.warns(BlocklikWarning, match="counts its columns"):
        assert sites(read("1,2,3\n" + body, **NUMBERED)) == SITES
    assert sites(read(body + "1,2,3\n", **NUMBERED)) == [*SITES, [1, 2, 3]]
    with pytest.raises(BlocklikError, match="from 1 to 3"):
        read(body, coordinates=("1", "2"), value="4")
    book = openpyxl.Workbook()
    for row in SITES:
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")
    assert sites(read_table(tmp_path / "t.xlsx", geographic=False, **NUMBERED)) == SITES


@pytest.mark.parametrize(
    "text",
    [
        "2,3,1\n20.5,3.25,10.5\n22.5,4.5,11.5\n",
        '"2";"3";"1"\n20,5;3,25;10,5\n22,5;4,5;11,5\n',
        "# 2 3 1\n20.5 3.25 10.5\n22.5 4.5 11.5\n",
        "2 (m),3 (ppm),1 (m)\n20.5,3.25,10.5\n22.5,4.5,11.5\n",
        "Survey,2012,\n2,3,1\n20.5,3.25,10.5\n22.5,4.5,11.5\n",
        "plot,2,3,1\nA,20.5,3.25,10.5\nB,22.5,4.5,11.5\n",
        "2,3,1,plot\n20.5,3.25,10.5,A\n22.5,4.5,11.5,B\n",
        # With no header, the same names are positions.
        "# 1 = x, 2 = y, 3 = z\n10.5 20.5 3.25\n11.5 22.5 4.5\n",
    ],
)
def test_a_header_of_numbers_names_its_columns(read, text):
    assert sites(read(text, **NUMBERED)) == [[10.5, 20.5, 3.25], [11.5, 22.5, 4.5]]


def test_a_first_row_that_could_be_a_header_or_a_site_is_announced(read):
    far = "".join(f"{5000 + k},{k}.5,{7000 + k}\n" for k in range(12))
    assert sites(read("2,3,1\n" + far, **NUMBERED))[0] == [7000, 5000, 0.5]
    near = "".join(f"{k},{k % 4},{k + 4},{k}.5\n" for k in range(12))
    with pytest.warns(BlocklikWarning, match="taken as their names.*with words"):
        assert sites(read("2,3,1,4\n" + near, **NUMBERED))[0] == [4, 0, 0]
    with pytest.warns(BlocklikWarning, match="taken as a site.*with words"):
        assert sites(read("2,3,1,7.5\n" + near, **NUMBERED))[0] == [2, 3, 1]


def test_a_repeated_header_of_numbers_is_no_site(read):
    with pytest.warns(BlocklikWarning, match=r"Skipped headings.*line 3"):
        table = read("0,1,2\n10.5,20,3.25\n0,1,2\n11,22,4.5\n", coordinates=("0", "1"), value="2")
    assert sites(table) == SITES


def test_the_sheet_that_is_headed_with_the_numbers_is_read(tmp_path):
    book = openpyxl.Workbook()
    book.active.append([7.5, 8, 9])
    sheet = book.create_sheet("sites")
    for row in ([2, 3, 1], [20.5, 3.25, 10.5]):
        sheet.append(row)
    book.save(tmp_path / "t.xlsx")
    assert sites(read_table(tmp_path / "t.xlsx", geographic=False, **NUMBERED)) == [[10.5, 20.5, 3.25]]


def test_tables_that_only_resemble_those_of_gslib_or_r(read):
    assert sites(read("Survey\n3 March 2012\nby Ann\nin the rain\nx y z\n10.5 20 3.25\n11 22 4.5\n")) == SITES
    assert sites(read("Probe,x,y,z,note\n1,10.5,20,3.25,dry,\n2,11,22,4.5,wet,\n")) == SITES
    with pytest.raises(BlocklikError, match=r"no column 'z'\. Its columns are x, y, zinc"):
        read("Title\n3\nx\ny\nzinc\n10.5 20 3.25\n")


def test_units_and_notes_in_a_covariates_column_are_skipped(read):
    with pytest.warns(BlocklikWarning, match=r"Skipped headings.*line 2, 5"):
        table = read("elev,x,y,z\nm,,,\n7,10.5,20,3.25\n8,11,22,4.5\nSource: Ann\n", covariates=["elev"])
    assert (sites(table), table.covariates["elev"].tolist()) == (SITES, [7, 8])


def test_a_value_with_its_flag_is_no_decimal_comma(read):
    text = 'x,y,z\n1,2,"+0123,1"\n3,4,"-0050,5"\n'
    with pytest.raises(BlocklikError, match=r"'\+0123,1'.*line 2.*quality flag"):
        read(text)
    assert read(text, decimal=",").values.tolist() == [123.1, -50.5]
    assert read("x;y;z\n007,5;2;012,1\n").values.tolist() == [12.1]
    with pytest.warns(BlocklikWarning, match="may be a value and its flag"):
        read('x,y,z\n1.5,2,"10132,1"\n')


def test_one_error_tells_all_that_is_wrong(read):
    text = "x,y,z,a,b\n1,95,oops,1,\n2,3,4,?!,\n3,4,no,1,\n"
    with pytest.raises(BlocklikError, match=r"'oops'.*2 such cells.*'\?!'.*no numbers in column 'b'"):
        read(text, covariates=["a", "b"])
    with pytest.raises(BlocklikError, match=r"'oops'.*95 .*not a latitude"):
        read(text, geographic=True)
    with pytest.raises(BlocklikError, match=r"no column 'c', 'd'.*'oops'"):
        read(text, covariates=["c", "d"])


@pytest.mark.parametrize(
    ("low", "high", "code", "count", "is_doubtful"),
    [
        (-400, 7000, -999, 1, True),
        (-3000, 50, -999, 30, True),
        (0, 3, 99.99, 3, True),
        (0, 300, -9, 4, True),
        (-25, 35, -99, 1, True),
        (-3000, 50, -999, 1, False),
        (-3000, 50, -1000, 30, False),  # a contour
        (40, 99.5, 99.9, 30, False),  # a ceiling
        (0, 990, 999, 1, False),
        (-8, 20, -9, 3, False),
    ],
)
def test_codes_among_values(low, high, code, count, is_doubtful):
    values = np.random.default_rng(0).uniform(low, high, 300)
    assert doubtful_codes(np.append(values, [code] * count)) == [code] * is_doubtful


def test_a_code_is_reported_until_it_is_listed(read):
    rain = [*np.linspace(0, 2.9, 30).round(2), 99.99, 99.99, 99.99]
    text = "x,y,z\n" + "".join(f"{k},7,{each}\n" for k, each in enumerate(rain))
    with pytest.warns(BlocklikWarning, match=r"3 rows.*table.missing: \[99.99\]"):
        read(text)
    with pytest.warns(BlocklikWarning, match="Dropped 3 rows"):
        assert read(text, missing=[99.99]).values.max() == 2.9
    assert not suspected_fill_values(np.array(rain))  # which would mask a grid's cells


plain = st.one_of(st.floats(allow_nan=False).map(repr), st.integers(-(10**20), 10**20).map(str), st.just("1.250"))
odd = ["", "NA", "nan", "-", " 2 ", "1,5", "1e", "1d3", "True", "0x1", "1_0", "+.5", "nan(1)", "1e999", '"7"', "#", "–"]
halfway = ["9007199254740993.0", "0.1000000000000000124900090270330110597658", "2.4703282292062328e-324"]


@settings(max_examples=50)
@given(
    rows=st.lists(st.tuples(plain, plain, plain | st.sampled_from(halfway)), min_size=1, max_size=4),
    last=st.lists(st.sampled_from(odd) | plain, max_size=4),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", " ."]),
)
def test_plain_numbers_are_read_as_text_would_be(read, rows, last, marks):
    lines = [marks[0].join(cell.replace(".", marks[1]) for cell in row) for row in [("x", "y", "z"), *rows]]

    def outcome():
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                table = read("\n".join([*lines, marks[0].join(last)]))
                result = sites(table), table.lines.tolist(), table.details
            except BlocklikError as error:
                result = str(error)
        assert all(each.category is BlocklikWarning for each in caught)
        return result, [str(each.message) for each in caught]

    quick = outcome()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited.TextTable, "plain_numbers", lambda _: (set(), "."))
        assert quick == outcome()


@pytest.mark.parametrize(
    ("name", "options", "count", "mean"),
    [
        ("cluster.dat", {"coordinates": ("Xlocation", "Ylocation"), "value": "Primary"}, 140, 4.35043),
        ("seismic.asc", NUMBERED, 52, 827.077),
    ],
)
def test_providers(real_data, name, options, count, mean):
    """The counts and means, here and for the stations below, are those that plain NumPy and pandas give."""
    values = read_table(real_data / "providers" / name, geographic=False, **options).values
    assert (len(values), values.mean()) == (count, pytest.approx(mean, rel=1e-6))


def test_noaa_stations(real_data):
    path = real_data / "providers/isd-history.csv.gz"
    options = {"value": "ELEV(M)", "coordinates": ("LON", "LAT"), "geographic": True}
    with pytest.warns(BlocklikWarning) as caught:
        read_table(path, **options)
    assert "missing: [-999.9, -999.0]" in str(caught[0].message)
    with pytest.warns(BlocklikWarning):  # of dropped rows and duplicate sites
        values = read_table(path, missing=[-999, -999.9], **options).values
    assert (len(values), values.mean()) == (28_240, pytest.approx(359.797, abs=5e-4))
