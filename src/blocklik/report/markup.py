"""Tables as plain text, Markdown, LaTeX and HTML, and the templates of pages. A user's text always stays text."""

from __future__ import annotations

import html
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

if TYPE_CHECKING:
    from jinja2 import Environment

_GREEK = "alpha beta gamma delta epsilon eta theta kappa lambda mu nu pi rho sigma tau phi psi omega"


def _greek_letter(name: str) -> str:
    """Return the small Greek letter that LaTeX calls by this name."""
    unicode_name = name.replace("lambda", "lamda").upper()
    return unicodedata.lookup(f"GREEK SMALL LETTER {unicode_name}")


_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # or it would be read as an argument of the \\ before it
    "]": "{]}",
    "*": "{*}",
    "`": r"\textasciigrave{}",
    "°": r"\textdegree{}",
    "²": "$^2$",
    "³": "$^3$",
    "−": "$-$",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    **{_greek_letter(name): f"$\\{name}$" for name in _GREEK.split()},
}


@dataclass(frozen=True)
class Table:
    """A table of text for people to read, with notes below it."""

    kind: ClassVar[str] = "table"  # The report's template tells its blocks apart by this.

    caption: str
    header: list[str]  # With none, there are only the notes, in text or HTML.
    rows: list[list[str]]
    notes: list[str] = field(default_factory=list)

    def text(self) -> str:
        """Return the table in aligned columns, for a terminal."""
        lines = [_one_line(self.caption), ""]
        if self.header:
            lines += ["  ".join(row).rstrip() for row in self._aligned_cells(_one_line)]
            lines.append("")
        lines += map(_one_line, self.notes)
        return "\n".join(lines).rstrip() + "\n"

    def markdown(self) -> str:
        """Return the table in Markdown, with its notes as a list."""
        header, *rows = self._aligned_cells(_escape_markdown)
        rule = ["-" * max(3, len(cell)) for cell in header]
        lines = ["| " + " | ".join(row) + " |" for row in [header, rule, *rows]]
        notes = [f"- {_escape_markdown(note)}" for note in self.notes]
        return "\n".join([f"**{_escape_markdown(self.caption)}**", "", *lines, "", *notes]).rstrip() + "\n"

    def latex(self) -> str:
        """Return the table as a LaTeX float that needs no package."""
        header, *rows = (" & ".join(map(_escape_latex, row)) + r" \\" for row in [self.header, *self.rows])
        size = r"\scriptsize\setlength{\tabcolsep}{2pt}" if len(self.header) > 5 else r"\small"
        alignment = "l" + "c" * (len(self.header) - 1)
        lines = [
            r"\begin{table}",
            rf"\caption{{{_escape_latex(self.caption)}}}",
            r"\centering" + size,
            rf"\begin{{tabular}}{{{alignment}}} \hline \hline",
            header + r" \hline",
            *rows,
            r"\hline",
            r"\end{tabular}",
            *(rf"\par{{\footnotesize {_escape_latex(note)}\par}}" for note in self.notes),
            r"\end{table}",
        ]
        return "\n".join(lines) + "\n"

    def html(self) -> str:
        """Return the table as a fragment of HTML, such as a notebook shows."""
        return render_html("table.html", table=self)

    def _aligned_cells(self, escape: Callable[[str], str]) -> list[list[str]]:
        """Return the header and the rows, with each cell escaped and then padded to the width of its column."""
        grid = [list(map(escape, row)) for row in [self.header, *self.rows]]
        widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
        return [list(map(str.ljust, row, widths)) for row in grid]


def write_tables(tables: list[Table], *paths: str | Path) -> None:
    """Write the tables to each path, in the format that its suffix names."""
    for path in map(Path, paths):
        if path.suffix == ".html":
            text = render_html("tables.html", tables=tables)
        else:
            render = {".md": Table.markdown, ".tex": Table.latex, ".txt": Table.text}[path.suffix]
            text = "\n".join(map(render, tables))
        path.write_text(text, encoding="utf-8")


def render_html(template: str, **values: object) -> str:
    """Fill in one of the files in templates/ with these values, all of which are escaped."""
    return _templates().get_template(template).render(values)


@cache
def _templates() -> Environment:
    """Set up Jinja to load the HTML templates. It is imported here, because most runs of this module make no page."""
    from jinja2 import Environment, FileSystemLoader, StrictUndefined

    return Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )


def _one_line(text: str) -> str:
    """Replace each run of spaces, line breaks and control characters by one space."""
    return re.sub(r"[\x00-\x20\x7f-\x9f]+", " ", text).strip()


def _escape_markdown(text: str) -> str:
    """Put text on one line, and escape whatever Markdown would take for formatting or for HTML."""
    escaped = re.sub(r"([\\`*_\[\]|~$#])", r"\\\1", _one_line(text))
    return html.escape(escaped, quote=False)


def _escape_latex(text: str) -> str:
    """Put text on one line, and replace the characters that LaTeX would run or could not set."""
    escaped = "".join(_LATEX.get(character, character) for character in _one_line(text))
    return escaped.replace("$$^", "^")  # A Greek letter and its power become one formula.
