"""The table reader's advice names the section of the config that was read."""

import io
import re
import warnings

import openpyxl
import pytest

from blocklik import BlocklikError
from blocklik.io.table.reader import read_table


def two_sheets():
    book, file = openpyxl.Workbook(), io.BytesIO()
    for sheet in (book.active, book.create_sheet()):
        sheet.append(["x", "y", "z"])
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize("section", ["table", "prediction.sites"])
@pytest.mark.parametrize(
    ("raw", "options", "key"),
    [
        (b"x,y,z\n1,2,3\n2,3,oops\n", {}, "missing"),
        (b"x,y,z\n1,2,3\n2,3,4\n3,4,5\n4,5,-9999\n", {}, "missing"),
        (b"x;y;z\n1;2;3,456\n", {}, "decimal"),
        (b"x;y;z\n1,5;2;3.456\n", {}, "decimal"),
        (b"x;y;z\n1;2;3.5\n2;3;4,5\n", {}, "decimal"),
        (b"x,y,z\n1,2,3\n", {"decimal": ";"}, "decimal"),
        (b"x,y,z,caf\xe9\n1,2,3,4\n", {}, "encoding"),
        (b"x,y,z\n1,200,3\n", {"geographic": True}, "lat"),
        (b"x,y,z\n1,2,3\n", {"sheet": "A"}, "sheet"),
        (two_sheets(), {"sheet": "A"}, "sheet"),
        (two_sheets(), {}, "sheet"),
    ],
    ids=lambda value: "file" if isinstance(value, bytes) else str(value),
)
def test_advice_names_the_section(tmp_path, section, raw, options, key):
    (path := tmp_path / "sites").write_bytes(raw)
    with warnings.catch_warnings(), pytest.raises((BlocklikError, UserWarning)) as raised:
        warnings.simplefilter("error", UserWarning)
        read_table(path, value="z", coordinates=("x", "y"), section=section, **{"geographic": False} | options)
    assert f"{section}.{key}" in str(raised.value)
    assert set(re.findall(r"\b(table|prediction\.sites)\.\w", str(raised.value))) == {section}
