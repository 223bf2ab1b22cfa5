"""The report: one self-contained HTML page, with no scripts. The workflow and `Analysis.report` both write it.

This module chooses what each section holds, and templates/report.html sets it out.
"""

from __future__ import annotations

import io
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import yaml

from blocklik.analysis.records import Finding, Findings, MethodResults, PredictionRecord, Summary
from blocklik.config.loading import public_entries
from blocklik.config.schema import Config
from blocklik.report import prose
from blocklik.report.estimates import readable_tables
from blocklik.report.labels import with_units
from blocklik.report.markup import Table, render_html
from blocklik.report.panels import Panel, cut_panels
from blocklik.report.tables import area_table, findings_table, provenance_tables, score_table, series_table
from blocklik.report.time_wording import time_wording

if TYPE_CHECKING:
    import pandas as pd

_PLACES = {"sites": "at the new sites", "grid": "on the grid"}


@dataclass(frozen=True)
class PageFigure:
    """A figure as the page shows it: a grid of panels, in pieces that each fit on a printed page."""

    kind: ClassVar[str] = "figure"

    caption: str
    columns: int
    pieces: list[list[Panel]]
    legends: list[Panel]  # Each piece repeats them.


@dataclass(frozen=True)
class FindingList:
    """The findings against the model, as a list with the config lines to try."""

    kind: ClassVar[str] = "findings"

    findings: list[Finding]


@dataclass(frozen=True)
class Listing:
    """Text that is shown as it is typed, under a heading."""

    kind: ClassVar[str] = "listing"

    heading: str
    text: str


Block = str | Table | PageFigure | FindingList | Listing
"""A part of a section. A string is a paragraph."""


class ShownPrediction(NamedTuple):
    """What the page shows of the predictions at the new sites or on the grid, besides their map."""

    record: PredictionRecord
    area_means: pd.DataFrame | None


@dataclass(frozen=True)
class Report:
    """All that the report shows."""

    summary: Summary
    config: Config
    results: list[MethodResults]
    picture: Callable[[str], bytes | None]  # It returns a figure's PNG by its name, if the analysis has that figure.
    variogram_form: str
    findings: Findings | None
    series: pd.DataFrame | None
    predictions: Mapping[str, ShownPrediction]  # at the "sites" and on the "grid"
    predicted_by: str  # the label of the method

    def html(self) -> str:
        """Return the whole page. A section with nothing to show is left out."""
        sections = {
            "Data": self._data_section(),
            "Model": self._model_section(),
            "Estimates": self._estimates_section(),
            "Variogram": self._variogram_section(),
            "Diagnostics": self._diagnostics_section(),
            "Predictions": self._predictions_section(),
            "Series": self._series_section(),
            "Methods": self._methods_section(),
            "Provenance": self._provenance_section(),
        }
        return render_html(
            "report.html",
            title=self.config.plot.title or self.summary.title,
            quantity=self.summary.quantity,
            is_simulated=self.summary.simulated,
            opening=prose.opening_paragraph(self.results, self.summary, self.findings),
            sections={heading: blocks for heading, blocks in sections.items() if blocks},
        )

    def _data_section(self) -> list[Block]:
        """Return a paragraph on the data, and their map."""
        values = with_units(self.summary.quantity, self.summary.units)
        caption = self._map_caption(f"The data: {values}, before any centring or transform.")
        return [prose.data_paragraph(self.summary, self.results[0].fit.pooled), *self._figure("map", caption)]

    def _model_section(self) -> list[Block]:
        """Return a paragraph that puts the model in words and explains its symbols."""
        paragraph = prose.model_paragraph(self.results[0].model, self.config.model, self.summary)
        return [f"{paragraph} {prose.SYMBOLS}"]

    def _estimates_section(self) -> list[Block]:
        """Return the tables of estimates, and the bootstrap's histograms if there are any."""
        caption = "Estimates from fields simulated under each method's fit. The line is that fit."
        return [*readable_tables(self.results, self.summary), *self._figure("bootstrap", caption)]

    def _variogram_section(self) -> list[Block]:
        """Return the figure of the sample semivariogram and the fitted curves."""
        sentences = [
            "The sample semivariogram (+), and the curve of each method's fit.",
            "The fits maximise likelihoods, and are not fitted to these points.",
        ]
        if self.results[0].model.ratio is not None:
            sentences.append("Each panel is a direction.")
        sentences += time_wording(self.summary).variogram_sentences
        return self._figure("variogram", " ".join(sentences))

    def _diagnostics_section(self) -> list[Block]:
        """Return the findings against the model, the figure of its checks, and the maps of its residuals."""
        checks_caption = self._map_caption(
            "Checks of the fit. If the model holds, the standardised leave-one-out residuals follow the line, "
            "the observed values scatter evenly about their predictions, the local spread is near 1 (white), "
            "and the sample semivariogram keeps mostly within its envelope."
        )
        residuals_caption = self._map_caption(
            "Each value less its prediction from the others. Patches of large residuals show where the model "
            "fits badly."
        )
        return [
            *self._findings_blocks(),
            *self._figure("diagnostics", checks_caption),
            *self._figure("residuals", residuals_caption),
        ]

    def _findings_blocks(self) -> list[Block]:
        """Return the list of findings with their notes, or a paragraph on why there is no list."""
        if not self.findings:
            return ["The checks of the model were switched off."]
        if not self.findings.findings:
            return [*findings_table(self.findings).notes]
        return [FindingList(self.findings.findings), *self.findings.notes]

    def _predictions_section(self) -> list[Block]:
        """Return the map, the scores, the mean over the area and the notes of each set of predictions."""
        blocks: list[Block] = []
        for where, (record, area_means) in self.predictions.items():
            blocks += self._figure(f"prediction/{where}", self._prediction_caption(where))
            if record.scores:
                blocks.append(score_table(record, self.predicted_by, self.summary))
            if area_means is not None:
                blocks.append(area_table(area_means, self.summary, _PLACES[where]))
            blocks += record.notes
        return blocks

    def _prediction_caption(self, where: str) -> str:
        """Return the caption of the map of the predictions at the "sites" or on the "grid"."""
        method = next(method for method in self.results if method.label == self.predicted_by)
        predictor = self.summary.distribution.predictor
        means = f"Predictions by {predictor}" if predictor else "Kriging means"
        sentences = [
            f"{means}, and standard deviations of a new observation, {_PLACES[where]}.",
            f"{prose.kriged_with(method.label, method.model, self.summary)}.",
            *time_wording(self.summary).prediction_sentences(where),
        ]
        return " ".join(sentences)

    def _series_section(self) -> list[Block]:
        """Return a table and a figure of the separate times' own estimates, if the analysis has such times."""
        if self.series is None:
            return []
        caption = "The estimates of each time by itself, beside the pooled ones (dashed)."
        return [series_table(self.series, self.results, self.summary), *self._figure("series", caption)]

    def _methods_section(self) -> list[Block]:
        """Return a paragraph on the methods that were used, and the reference that it cites."""
        records = [prediction.record for prediction in self.predictions.values()]
        return [
            prose.methods_paragraph(self.results, self.summary, self.variogram_form, records),
            f"[1] blocklik implements the methods of {prose.CITATION}",
        ]

    def _provenance_section(self) -> list[Block]:
        """Return the tables of the inputs and the software, and the config's sections that concern this analysis.

        The config keeps its nulls, without which it would inherit the paper's keys when used as an overlay.
        """
        unused = {"advice", "simulation"}
        if not self.summary.simulated:
            unused.add("demo")
        used = {key: value for key, value in public_entries(self.config).items() if key not in unused}
        text = yaml.safe_dump(used, sort_keys=False, allow_unicode=True, default_flow_style=None, width=100)
        return [*provenance_tables(self.summary), Listing("The config, with its defaults filled in", text)]

    def _map_caption(self, caption: str) -> str:
        """Add to a caption which time its map shows, if the data have several."""
        subject = time_wording(self.summary).map_subject()
        return f"{caption} The map shows {subject}." if subject else caption

    def _figure(self, name: str, caption: str) -> list[Block]:
        """Return the figure of this name as a block of the page, or no block if the analysis lacks that figure."""
        png = self.picture(name)
        return [_arrange_panels(cut_panels(io.BytesIO(png)), caption)] if png else []


def _arrange_panels(parts: list[Panel], caption: str) -> PageFigure:
    """Choose how many columns a figure's panels get, and group them into pieces that each fit on a printed page."""
    panels = [part for part in parts if part.words]
    legends = [part for part in parts if not part.words]
    are_small = all(panel.width < 2.7 and panel.height < 2.6 for panel in panels)
    columns = 3 if are_small and len(panels) not in (1, 2, 4) else min(len(panels), 2)
    rows_on_a_page = 3 if are_small else 2
    size = columns * rows_on_a_page
    pieces = [panels[start : start + size] for start in range(0, len(panels), size)]
    return PageFigure(caption, columns, pieces, legends)
