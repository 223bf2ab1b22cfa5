"""The report: one self-contained HTML page, with no scripts. The workflow and `Analysis.report` both write it."""

import io
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, NamedTuple

import yaml

from blocklik.analysis.records import (
    Findings,
    MethodResults,
    PredictionRecord,
    Summary,
)
from blocklik.config.loading import public_entries
from blocklik.config.schema import Config
from blocklik.report import prose
from blocklik.report.estimates import number, readable_tables, symbol_of, times_shown, with_units
from blocklik.report.markup import Table, html_page
from blocklik.report.panels import Panel, cut_panels
from blocklik.report.tables import area_table, findings_table, provenance_tables

if TYPE_CHECKING:
    import pandas as pd

_STYLE = """
body{font:17px/1.5 Charter,Georgia,serif;color:#1a1a1a;background:#fff;max-width:50rem;margin:2rem auto;padding:0 1rem;
overflow-wrap:anywhere}h1,h2,h3,nav,table,figcaption,.notes{font-family:system-ui,sans-serif}
h1{font-size:1.7em;line-height:1.2;margin:0}h2{font-size:1.25em;margin:1.6em 0 .5em;border-bottom:1px solid #ccc}
h3{font-size:.9em;margin:1.6em 0 .4em}nav{font-size:.8em;display:flex;flex-wrap:wrap;gap:0 1.2em}a{color:#005a8e}
.warning{border-left:4px solid #d55e00;background:#fdf1e7;padding:.5em .8em}
table{border-collapse:collapse;border-block:2px solid #333;font-size:.82em;font-variant-numeric:tabular-nums}
th,td{padding:.3em .7em;text-align:right;white-space:nowrap}th{border-bottom:1px solid #333}
.notes div{background:linear-gradient(to left,#fff 50%,#fff0) right/3em 100% no-repeat local,
linear-gradient(to left,#0005,#0000) right/1em 90% no-repeat scroll}
tr>:first-child{text-align:left;white-space:normal;min-width:5em}
figcaption,.notes p{font-size:.8em;color:#444;margin:.5em 0}figure{margin:1.4em 0}
figure div{display:grid;grid-template-columns:repeat(var(--columns),1fr);gap:.8em;place-items:end center}
img{max-width:100%;min-width:0;height:auto}img.key{grid-column:1/-1}
pre{font-size:.72em;background:#f4f4f4;padding:1em;white-space:pre-wrap}code{font-size:.8em;background:#f4f4f4}
@media screen and (max-width:600px){body{font-size:16px;padding:0 .7rem}figure div{grid-template-columns:1fr}
th,td{white-space:normal;overflow-wrap:normal;padding:.3em}tr>:first-child{min-width:0}}
@page{margin:16mm}
@media print{body{font-size:10.5pt;margin:0;padding:0;max-width:none}nav{display:none}h2,h3{break-after:avoid}
figure,tr,.notes{break-inside:avoid}img{max-height:21cm;object-fit:contain}
.notes div{overflow:visible!important;background:none}th,td{white-space:normal;padding:.3em .5em}
td+td{overflow-wrap:normal}}
"""
_TIMES = {"sites": "All their times are drawn together.", "grid": "At most three of its times are shown."}
_PLACES = {"sites": "at the new sites", "grid": "on the grid"}


class ShownPrediction(NamedTuple):
    record: PredictionRecord
    area_means: "pd.DataFrame | None"


@dataclass(frozen=True)
class Report:
    summary: Summary
    config: Config
    results: list[MethodResults]
    picture: Callable[[str], bytes | None]  # It returns a figure's PNG by its name, if the analysis has that figure.
    variogram_form: str
    findings: Findings | None
    series: "pd.DataFrame | None"
    predictions: Mapping[str, ShownPrediction]  # at the "sites" and on the "grid"
    predicted_by: str  # the label of the method

    def html(self) -> str:
        summary, first, numbers = self.summary, self.results[0], iter(range(1, 100))
        title, pooled = self.config.plot.title or summary.title, first.fit.pooled
        of_times = f" The map shows {times_shown(summary)}." * bool(times_shown(summary))

        def figure(name: str, caption: str) -> str:
            png = self.picture(name)
            return _figure(cut_panels(io.BytesIO(png)), next(numbers), caption) if png else ""

        values = f"{with_units(summary.quantity, summary.units)}, before any centring or transform"
        sections = {
            "Data": [_p(prose.data_words(summary, pooled)), figure("map", f"The data: {values}.{of_times}")],
            "Model": [
                _p(prose.model_words(first.model, self.config.model, summary, bool(pooled)) + " " + prose.SYMBOLS)
            ],
            "Estimates": [
                *map(_table, readable_tables(self.results, summary)),
                figure("bootstrap", "Estimates from fields simulated under each method's fit. The line is that fit."),
            ],
            "Variogram": [figure("variogram", self._variogram_caption())],
            "Diagnostics": [
                self._findings(),
                figure(
                    "diagnostics",
                    "Checks of the fit. If the model holds, the standardised leave-one-out residuals follow the line, "
                    "the observed values scatter evenly about their predictions, the local spread is near 1 (white), "
                    f"and the sample semivariogram keeps mostly within its envelope.{of_times}",
                ),
                figure(
                    "residuals",
                    "Each value less its prediction from the others. Patches of large residuals show where the model "
                    f"fits badly.{of_times}",
                ),
            ],
            "Predictions": [
                part
                for where, prediction in self.predictions.items()
                for part in (
                    figure(f"prediction/{where}", self._prediction_caption(where)),
                    *self._prediction(where, prediction),
                )
            ],
            "Series": [
                *self._series(),
                figure("series", "The estimates of each time by itself, beside the pooled ones (dashed)."),
            ],
            "Methods": [
                _p(
                    prose.methods_words(
                        self.results, summary, self.variogram_form, [each.record for each in self.predictions.values()]
                    )
                ),
                _p(f"[1] blocklik implements the methods of {prose.CITATION}"),
            ],
            "Provenance": [*map(_table, provenance_tables(summary)), self._config()],
        }
        shown = {heading: "\n".join(parts) for heading, parts in sections.items() if any(parts)}
        simulated = "These data are simulated, and are not measurements. The table of estimates gives the true model."
        body = [
            f"<h1>{escape(title)}</h1>",
            f'<p class="warning"><strong>{simulated}</strong></p>' * summary.simulated,
            _p(prose.opening(self.results, summary, self.findings)),
            "<nav>" + " ".join(f'<a href="#{heading.lower()}">{heading}</a>' for heading in shown) + "</nav>",
            *(f'<h2 id="{heading.lower()}">{heading}</h2>\n{parts}' for heading, parts in shown.items()),
        ]
        return html_page("\n".join(body), f"{title}: the covariance of {summary.quantity}", _STYLE)

    def _variogram_caption(self) -> str:
        model = self.results[0].model
        return (
            "The sample semivariogram (+), and the curve of each method's fit. The fits maximise likelihoods, and are "
            "not fitted to these points."
            + " Each panel is a direction." * (model.ratio is not None)
            + " Each colour is a lag in time." * (model.time_range is not None)
            + " Pairs are taken within each time." * (self.series is not None)
        )

    def _findings(self) -> str:
        if not self.findings:
            return _p("The checks of the model were switched off.")
        if not self.findings.findings:
            return "".join(map(_p, findings_table(self.findings).notes))
        items = []
        for each in self.findings.findings:
            advice = f" Try <code>{escape(each.line)}</code>" if each.line else ""
            items.append(f"<li>{escape(each.message)}{advice}</li>")
        return f"<ul>{''.join(items)}</ul>" + "".join(map(_p, self.findings.notes))

    def _prediction_caption(self, where: str) -> str:
        fit = next(each for each in self.results if each.label == self.predicted_by)
        means = f"Predictions by {name}" if (name := self.summary.distribution.predictor) else "Kriging means"
        return (
            f"{means}, and standard deviations of a new observation, {_PLACES[where]}. "
            f"{prose.kriged_with(fit.label, fit.model, self.summary)}."
            + f" {_TIMES[where]}"
            * bool(fit.model.time_range)
        )

    def _prediction(self, where: str, prediction: ShownPrediction) -> Iterator[str]:
        record = prediction.record
        if scores := record.scores:
            header = [with_units(name, self.summary.units) for name in ("RMSE", "MAE", "CRPS")]
            row = [self.predicted_by, *(number(scores[name]) for name in ("rmse", "mae", "crps"))]
            if "one_minus_cos" in scores:
                header, row = [*header, "1 - cos"], [*row, number(scores["one_minus_cos"])]
            caption = f"Scores at the {record.scored:,} new sites that have values"
            yield _table(
                Table(caption, ["Method", *header, "In the 95% limits"], [[*row, f"{scores['coverage']:.1%}"]])
            )
        if prediction.area_means is not None:
            yield _table(area_table(prediction.area_means, self.summary, _PLACES[where]))
        yield from map(_p, record.notes)

    def _series(self) -> Iterator[str]:
        if (series := self.series) is None:
            return
        names, rows = self.results[0].model.estimated, []
        for k, each in enumerate(self.results):
            own = series.iloc[k :: len(self.results)]
            good = own[own["converged"]]
            spans = [" to ".join(number(x, 3) for x in good[name].quantile([0.25, 0.75])) for name in names]
            rows.append([each.label, f"{len(good):,} of {len(own):,}", *spans])
        header = [
            "Method",
            "Times converged",
            *(symbol_of(self.results[0].model, name, self.summary) for name in names),
        ]
        yield _table(Table("The middle half of the times' own estimates", header, rows))

    def _config(self) -> str:
        """Show the config with its nulls, without which it would inherit the paper's keys when used as an overlay."""
        unused = {"advice", "simulation", *["demo"] * (not self.summary.simulated)}
        used = {key: value for key, value in public_entries(self.config).items() if key not in unused}
        text = yaml.safe_dump(used, sort_keys=False, allow_unicode=True, default_flow_style=None, width=100)
        return f"<h3>The config, with its defaults filled in</h3><pre>{escape(text)}</pre>"


def _p(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def _table(table: Table) -> str:
    return f'<section class="notes">{table.html()}</section>'


def _figure(parts: list[Panel], count: int, caption: str) -> str:
    """In pieces that each fit on a printed page."""
    panels, keys = [each for each in parts if each.words], [each for each in parts if not each.words]
    is_small = max(each.width for each in panels) < 2.7 and max(each.height for each in panels) < 2.6
    columns = 3 if is_small and len(panels) not in (1, 2, 4) else min(len(panels), 2)
    step, pieces = columns * (3 if is_small else 2), []
    for k in range(0, len(panels), step):
        images = "".join(
            f'<img alt="{escape(each.words or "The legend")}" width="{96 * each.width:.0f}" '
            f'height="{96 * each.height:.0f}"{"" if each.words else " class=key"} src="{each.address}">'
            for each in panels[k : k + step] + keys
        )
        words = (
            f"<strong>Figure {count}</strong>, continued."
            if k
            else f"<strong>Figure {count}.</strong> {escape(caption)}"
        )
        pieces.append(
            f'<figure><div style="--columns:{columns}">{images}</div><figcaption>{words}</figcaption></figure>'
        )
    return "\n".join(pieces)
