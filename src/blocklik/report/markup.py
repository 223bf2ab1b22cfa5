"""One table in Markdown, LaTeX, HTML and CSV. Whatever a label or a file's attribute holds, it stays text."""

import html
import re
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    pass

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
    **{
        unicodedata.lookup(f"GREEK SMALL LETTER {name.replace('lambda', 'lamda').upper()}"): f"$\\{name}$"
        for name in re.findall(
            r"\w+", "alpha beta gamma delta epsilon eta theta kappa lambda mu nu pi rho sigma tau phi psi omega"
        )
    },
}
_STYLE = (
    "body{font:15px sans-serif;margin:2em;max-width:75em}table{border-collapse:collapse;margin:1em 0}"
    "td,th{padding:.3em .8em;text-align:left;border-bottom:1px solid #ccc}pre{background:#f4f4f4;padding:1em}"
)


@dataclass(frozen=True)
class Table:
    caption: str
    header: list[str]  # with none, there are only the notes, in text or HTML
    rows: list[list[str]]
    notes: list[str] = field(default_factory=list)

    def text(self) -> str:
        """For a terminal."""
        grid = _padded([[_one_line(cell) for cell in row] for row in [self.header, *self.rows]])
        lines = [*("  ".join(row).rstrip() for row in grid), ""] if self.header else []
        return "\n".join([_one_line(self.caption), "", *lines, *map(_one_line, self.notes)]).rstrip() + "\n"

    def markdown(self) -> str:
        header, *rows = _padded([[_markdown(cell) for cell in row] for row in [self.header, *self.rows]])
        lines = ["| " + " | ".join(row) + " |" for row in [header, ["-" * max(3, len(cell)) for cell in header], *rows]]
        notes = [f"- {_markdown(note)}" for note in self.notes]
        return "\n".join([f"**{_markdown(self.caption)}**", "", *lines, "", *notes]).rstrip() + "\n"

    def latex(self) -> str:
        """Needs no package."""
        header, *rows = (" & ".join(map(_latex, row)) + r" \\" for row in [self.header, *self.rows])
        lines = [
            r"\begin{table}",
            rf"\caption{{{_latex(self.caption)}}}",
            r"\centering" + (r"\scriptsize\setlength{\tabcolsep}{2pt}" if len(self.header) > 5 else r"\small"),
            rf"\begin{{tabular}}{{l{'c' * (len(self.header) - 1)}}} \hline \hline",
            header + r" \hline",
            *rows,
            r"\hline",
            r"\end{tabular}",
            *(rf"\par{{\footnotesize {_latex(note)}\par}}" for note in self.notes),
            r"\end{table}",
        ]
        return "\n".join(lines) + "\n"

    def html(self) -> str:
        def row(cells: list[str], tag: str) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        body = "\n".join([row(self.header, "th"), *(row(cells, "td") for cells in self.rows)])
        table = f'<div tabindex="0" style="overflow-x:auto"><table>{body}</table></div>\n'
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        return f"<h3>{html.escape(self.caption)}</h3>\n" + table * bool(self.header) + f"{notes}\n"


def write_tables(tables: list[Table], *paths: str | Path) -> None:
    """In the format that each path's suffix names."""
    for path in map(Path, paths):
        render = {".md": Table.markdown, ".tex": Table.latex, ".html": Table.html, ".txt": Table.text}[path.suffix]
        body = "\n".join(map(render, tables))
        path.write_text(html_page(body) if path.suffix == ".html" else body, encoding="utf-8")


def html_page(body: str, title: str = "blocklik", style: str = _STYLE) -> str:
    """Its policy lets it run nothing and fetch nothing."""
    return (
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width,initial-scale=1">\n'
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">\n"
        f"<title>{html.escape(title)}</title>\n<style>{style}</style>\n{body}"
    )


def _one_line(text: str) -> str:
    return re.sub(r"[\x00-\x20\x7f-\x9f]+", " ", text).strip()


def _padded(grid: list[list[str]]) -> list[list[str]]:
    widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
    return [[cell.ljust(width) for cell, width in zip(row, widths, strict=True)] for row in grid]


def _markdown(text: str) -> str:
    return html.escape(re.sub(r"([\\`*_\[\]|~$#])", r"\\\1", _one_line(text)), quote=False)


def _latex(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in _one_line(text)).replace("$$^", "^")
