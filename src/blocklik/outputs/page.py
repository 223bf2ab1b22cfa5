"""One self-contained HTML page of tables and figures."""

import base64
import html
import io
from typing import TYPE_CHECKING

from blocklik.analysis.results import Record
from blocklik.outputs.markup import Table, html_page

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def page_of(title: str, sections: "dict[str, list[Table | Figure]]", dpi: int) -> str:
    parts = [f"<h1>{html.escape(title)}</h1>"]
    for heading, items in sections.items():
        parts.append(f"<h2>{heading}</h2>")
        parts += [item.html() if isinstance(item, Table) else _image(item, heading, dpi) for item in items]
    return html_page("\n".join(parts))


def provenance_tables(data: Record) -> list[Table]:
    provenance = data["provenance"]
    inputs = [
        [each["url"] or each["path"], f"{each['size']:,}", each["sha256"]] for each in provenance["inputs"].values()
    ]
    software = Table("Software", ["Package", "Version"], [list(item) for item in provenance["versions"].items()])
    return [Table("Inputs", ["Source", "Bytes", "SHA-256"], inputs), software] if inputs else [software]


def _image(figure: "Figure", heading: str, dpi: int) -> str:
    figure.savefig(png := io.BytesIO(), format="png", dpi=dpi, bbox_inches="tight")
    style, encoded = f"width:{figure.get_figwidth():.1f}in;max-width:100%", base64.b64encode(png.getvalue()).decode()
    return f'<p><img alt="{heading}" style="{style}" src="data:image/png;base64,{encoded}">'
