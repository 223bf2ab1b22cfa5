"""What `analyse` and `load` return."""

import os
import textwrap
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from blocklik.analysis.envelope import envelope
from blocklik.analysis.findings import list_findings
from blocklik.analysis.fitted import Fitted
from blocklik.analysis.forms import DIRECTIONS
from blocklik.analysis.pool import Pool
from blocklik.analysis.predicting import Predictor
from blocklik.analysis.residuals import completed
from blocklik.analysis.results import MethodResults, Record
from blocklik.analysis.sites import Sites
from blocklik.analysis.trials import try_wider_models
from blocklik.analysis.variograms import pooled_variogram, sample_variogram
from blocklik.checks import whole_number
from blocklik.config.schema import Config
from blocklik.covariance.model import Model
from blocklik.data.observations import Observations
from blocklik.errors import BlocklikError
from blocklik.interactive.destinations import Destination, destination
from blocklik.interactive.plots import Plots
from blocklik.outputs.cf import Layout, dataset_of
from blocklik.outputs.estimates import estimates_frame, readable_tables
from blocklik.outputs.markup import Table
from blocklik.outputs.verdicts import findings_frame, findings_table
from blocklik.storage.files import FORMAT_VERSION


class Analysis(Plots):
    """Data, a model, and each method's fit. `analyse` and `load` make one, and printing it gives a summary.

    Where a method takes `label`, that names the method whose fit is meant. By default it is the first, or for
    the predictions of a loaded run, that run's `prediction.label`.

    `predict`, `draw`, `area_mean` and `plot_prediction` take the same places. `new` is a DataFrame with the data's
    coordinates and covariates, or a DataArray or Dataset whose cells are meant. Without it the places are a grid,
    described by the keys of the config's `prediction.grid`: `step` and `region`, or else a field's own cells.
    On any grid, `cells="mask"` keeps to the cells that have a value, `cells="gaps"` to those that lack one,
    and `max_distance` to those near a site. An array of booleans, or of 0 and 1, has a value where it is true.
    A field in space and time is predicted at a table's own times, at an array's, or at `time`, which for a grid may
    be a list.

    Attributes
    ----------
    summary : dict
        What the data are, as in summary.json.
    refits : DataFrame or None
        The bootstrap's refits, as in bootstrap.csv.
    series : DataFrame or None
        With separate times, the fit of each, as in series.csv. The estimates are then those of all times pooled, and
        the maps, residuals and checks are of one typical time.
    """

    def __init__(
        self,
        config: Config,
        observations: Observations,
        sites: Sites,
        summary: Record,
        results: list[MethodResults],
        left_out: dict[str, dict[str, np.ndarray]],
        refits: pd.DataFrame | None,
        series: pd.DataFrame | None = None,
        pool: Callable[[], Pool] | None = None,
    ) -> None:
        self.series, self._pool = series, pool
        self._config, self._observations, self._sites, self._left_out = config, observations, sites, left_out
        self._results, self.summary, self.refits = {each.label: each for each in results}, summary, refits

    def __repr__(self) -> str:
        lines = "\n".join(table.text() for table in self._tables()).splitlines()
        # Sentences are wrapped, and the rows of a table, whose cells stand two spaces apart, are not.
        return "\n".join(line if "  " in line else textwrap.fill(line, 100, subsequent_indent="  ") for line in lines)

    def _repr_html_(self) -> str:
        return "\n".join(table.html() for table in self._tables())

    @property
    def estimates(self) -> pd.DataFrame:
        """A row for each method, with the columns of estimates.csv."""
        table = estimates_frame(list(self._results.values()), self.summary).assign(format_version=FORMAT_VERSION)
        return table.astype({name: float for name in table if table[name].isna().all()})

    @property
    def models(self) -> dict[str, Model]:
        """Each method's fitted covariance, by label. It is that of the transformed values at a typical site."""
        return {label: each.model for label, each in self._results.items()}

    @property
    def model(self) -> Model:
        """The first of `models`."""
        return self._results[self._label(None)].model

    @property
    def findings(self) -> pd.DataFrame:
        """What the checks found against the model: its kind, a `message`, and the config line to `try`."""
        return findings_frame(self._findings)

    def loo(self, label: str | None = None) -> pd.DataFrame:
        """Each site predicted from the others, under the data's own index.

        The columns are those of `predict`, then `observed`, `residual` and `standardised`.
        """
        return completed(self._left_out[self._label(label)], self._observations)

    def variogram(self, directions: int | None = None) -> pd.DataFrame:
        """The sample semivariogram, as in variogram.csv, or in that many directions."""
        fitted = self._fitted(None) if self._config.model.scales_by_fit else None
        scale = self._config.scale.of("variogram_sample")
        if self._pool:
            return pooled_variogram(self._pool(), scale, self._config.sampling(), directions)
        return sample_variogram(self._sites, fitted, scale, self._config.sampling(), directions)

    def envelope(self, label: str | None = None) -> pd.DataFrame:
        """The sample semivariogram, with the `lower` and `upper` limits that hold 95% of fields from the fit."""
        return envelope(self._fitted(label), **self._config.sampling())

    def predict(self, new: Any = None, *, label: str | None = None, **grid: Any) -> pd.DataFrame | xr.Dataset:
        """A new observation at each place, on the data's own scale.

        A table gives a DataFrame with its index, and a grid gives a Dataset with its coordinates. Both have `mean`,
        `sd` and the 95% limits `lower` and `upper`, with `median` under a transform, and `filled` for a field's gaps.
        """
        where, predictor = self._predictor(new, label, grid)
        if isinstance(where.labels, Layout):
            return dataset_of(where.labels, predictor.columns(), self.summary, predictor.attributes)
        return pd.DataFrame(predictor.columns(), index=where.labels)

    def draw(
        self, new: Any = None, replicates: int = 100, seed: int = 0, *, label: str | None = None, **grid: Any
    ) -> np.ndarray | xr.DataArray:
        """Conditional simulation: new observations at all the places together, given the data.

        A table gives an array (replicates, rows), and a grid gives a DataArray with the dimension `realization`.
        """
        where, predictor = self._predictor(new, label, grid)
        draws, form = self._drawn(predictor, whole_number("replicates", replicates), seed)
        draws = where.targets.spread(draws, with_known=True)
        if isinstance(where.labels, Layout):
            return dataset_of(where.labels, {"draws": draws}, self.summary, {})["draws"].assign_attrs(simulation=form)
        return draws

    def area_mean(
        self, new: Any = None, replicates: int = 100, seed: int = 0, *, label: str | None = None, **grid: Any
    ) -> pd.DataFrame:
        """The `mean` over the places with its 95% interval, from the draws of `draw`. Cells count by their area.

        The row is "predicted". With `cells="gaps"`, a second row "filled" is over the observed cells too.
        """
        _, predictor = self._predictor(new, label, grid)
        draws, _ = self._drawn(predictor, whole_number("replicates", replicates, 2), seed)
        return predictor.area_means(draws, predictor.predict().mean, self.summary.get("calendar", ""))

    def report(self, path: str | os.PathLike[str], new: Any = None, **grid: Any) -> Path:
        """Write the workflow's report: one self-contained HTML page, from the data's map to the methods.

        It shows predictions at the places that are given, as for `predict`, or else at those of a loaded run.
        """
        import matplotlib

        from blocklik.interactive.reporting import report_of

        if not (path := Path(path).expanduser()).parent.is_dir() or path.suffix.lower() not in (".html", ".htm"):
            raise BlocklikError(f"The report cannot be written as {path}: name a .html file in a folder that exists.")
        with matplotlib.rc_context():
            path.write_text(report_of(self, new, grid).html(), encoding="utf-8")
        return path

    def _tables(self, findings: bool = True) -> list[Table]:
        tables = readable_tables(list(self._results.values()), self.summary)
        return [*tables, findings_table(self._findings)] if findings and self._config.diagnostics.enabled else tables

    @cached_property
    def _findings(self) -> Record:
        trials = try_wider_models(self._observations, self._sites, self._config.model.options(), self._config.seed)
        return list_findings(trials, list(self._results.values()), self.summary["n"])

    @cached_property
    def _shown_variogram(self) -> pd.DataFrame:
        return self.variogram(None if self.model.ratio is None else DIRECTIONS)

    def _label(self, label: str | None) -> str:
        if label is None:
            return next(iter(self._results))
        if label not in self._results:
            raise BlocklikError(f"No method has the label {label!r}. Choose from {', '.join(self._results)}.")
        return label

    def _fitted(self, label: str | None) -> Fitted:
        return Fitted(self._sites, self._results[self._label(label)].fit)

    def _predictor(self, new: Any, label: str | None, grid: dict[str, Any]) -> tuple[Destination, Predictor]:
        if self._pool:
            raise BlocklikError(
                "Separate times say nothing of each other, so they give no predictions. Analyse them with the model's "
                "time 'joint', or analyse one time with the pooled estimates in the model's `fixed`."
            )
        where = destination(new, grid, self._observations, self._sites.frame, self._config, self.summary)
        label = label or (self._config.prediction.label if self._config.prediction else None)
        return where, Predictor(self._fitted(label), where.targets, self._config.scale.of("prediction_neighbours"))

    def _drawn(self, predictor: Predictor, replicates: int, seed: int) -> tuple[np.ndarray, str]:
        return predictor.draw(replicates, seed, self._config.scale.of("simulation_neighbours"))
