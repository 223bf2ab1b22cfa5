import shutil
import subprocess

import pandas as pd
import pytest

from blocklik.io.files import write_csv
from blocklik.paper.comparison import climatology_verdict
from blocklik.report.markup import Table, write_tables

AWKWARD = r"[a]_b 50% $x^2$ <script> \input{x} a|b & #1 ~*"
TABLE = Table(AWKWARD, ["τ² (°C²)", AWKWARD], [[AWKWARD, "1"], ["two\nlines", "2"]], [AWKWARD])


def test_text_stays_text_in_markdown_and_html():
    rows = [line for line in TABLE.markdown().splitlines() if line.startswith("|")]
    assert [line.replace(r"\|", "").count("|") for line in rows] == [3] * 4
    assert "<script>" not in TABLE.markdown() + TABLE.html()


def test_a_page_of_tables_has_its_style_and_keeps_text_as_text(tmp_path):
    write_tables([TABLE, TABLE], tmp_path / "tables.html")
    page = (tmp_path / "tables.html").read_text("utf-8")
    assert page.startswith("<!doctype html>") and "border-collapse" in page and page.count("<table>") == 2
    assert "<script>" not in page and "&lt;script&gt;" in page


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_compiles_with_no_package(tmp_path):
    (tmp_path / "t.tex").write_text(rf"\documentclass{{article}}\begin{{document}}{TABLE.latex()}\end{{document}}")
    run = subprocess.run(
        ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "t"], cwd=tmp_path, capture_output=True
    )
    assert run.returncode == 0, run.stdout.decode(errors="replace")


def test_latex_commands_are_defused():
    assert r"\textbackslash{}input\{x\}" in TABLE.latex() and r"\input" not in TABLE.latex()


def test_a_spreadsheet_runs_no_cell(tmp_path):
    write_csv(pd.DataFrame({"label": ["=1+1", "@x", "plain"], "value": [-1.5, 0, 1]}), tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text().splitlines()[1:] == ["'=1+1,-1.5", "'@x,0.0", "plain,1.0"]


@pytest.mark.parametrize(
    ("mean", "climatology", "verdict"),
    [
        (0.0097, "1991-2020", "points to this climatology"),
        (0.0097 - 0.0874, "1991-2020", "points to the other climatology: with 1981-2010"),
        (0.0097 + 0.0874, "1981-2010", "points to the other climatology: with 1991-2020"),
        (0.3, "1991-2020", "neither"),
    ],
)
def test_the_mean_tells_the_climatologies_apart(mean, climatology, verdict):
    """0.0097 is the paper's mean anomaly, and 0.0874 the gap between PSL's two climatologies in its region."""
    assert verdict in climatology_verdict(mean, climatology)
