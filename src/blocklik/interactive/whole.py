"""What `analyse` and `load` return."""

from __future__ import annotations

import os
import textwrap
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
from blocklik.analysis.pool import TimeSample
from blocklik.analysis.predicting import Predictor
from blocklik.analysis.residuals import completed
from blocklik.analysis.results import MethodResults, Record
from blocklik.analysis.sites import Sites
from blocklik.analysis.targets import Targets
from blocklik.analysis.trials import try_wider_models
from blocklik.analysis.variograms import pooled_variogram, sample_variogram
from blocklik.checks import whole_number
from blocklik.config.arguments import is_shapes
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

    Where a method takes `label`, that names the method whose fit is meant, as in the keys of `models`.
    `draw`, `area_mean`, `plot_prediction` and `report` take the same places as `predict`.

    Attributes
    ----------
    summary : dict
        What the data are, as in summary.json.
    refits : DataFrame or None
        The bootstrap's refits, as in bootstrap.csv.
    series : DataFrame or None
        With separate times, the fit of each, as in series.csv. The estimates are then those of all times pooled, and
        the maps, residuals and checks are of one typical time. There are no predictions or draws.

    Examples
    --------
    >>> import numpy as np, pandas as pd, blocklik as bl
    >>> frame = pd.DataFrame(np.random.default_rng(0).random((100, 3)), columns=[*"xye"]).eval("z = sin(9 * x) + e")
    >>> list(bl.analyse(frame, "z", x="x", y="y").models)
    ['ML']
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
        time_sample: TimeSample | None = None,
        working_folder: Path = Path(),
    ) -> None:
        self.series, self._time_sample = series, time_sample
        self._working_folder = working_folder  # the config's relative paths start here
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
        """The fitted covariance of the first method in `models`."""
        return self._results[self._label(None)].model

    @property
    def findings(self) -> pd.DataFrame:
        """What the checks found against the model: the `finding`, a `message`, and the config line to `try`."""
        return findings_frame(self._findings)

    def loo(self, label: str | None = None) -> pd.DataFrame:
        """Predict each site from the others.

        Parameters
        ----------
        label : str, optional
            The method whose fit is used, by default the first.

        Returns
        -------
        DataFrame
            It has the data's own index and the columns of `predict`, with `observed`, `residual` and `standardised`.

        Examples
        --------
        >>> import numpy as np, pandas as pd, blocklik as bl
        >>> frame = pd.DataFrame(np.random.default_rng(0).random((100, 3)), columns=[*"xye"]).eval("z = sin(9 * x) + e")
        >>> bl.analyse(frame, "z", x="x", y="y").loo().shape
        (100, 7)
        """
        return completed(self._left_out[self._label(label)], self._observations)

    def variogram(self, directions: int | None = None) -> pd.DataFrame:
        """Compute the sample semivariogram of the residuals from the mean, after any transform.

        Parameters
        ----------
        directions : int, optional
            The number of directions, as in `semivariogram`. By default all are taken together.

        Returns
        -------
        DataFrame
            A row for each bin, as in variogram.csv.

        Examples
        --------
        >>> import numpy as np, pandas as pd, blocklik as bl
        >>> frame = pd.DataFrame(np.random.default_rng(0).random((100, 3)), columns=[*"xye"]).eval("z = sin(9 * x) + e")
        >>> bl.analyse(frame, "z", x="x", y="y").variogram(directions=2)["direction"].unique().tolist()
        [0.0, 90.0]
        """
        fitted = self._fitted(None) if self._config.model.scales_by_fit else None
        scale = self._config.scale.of("variogram_sample")
        if self._time_sample:
            return pooled_variogram(self._time_sample, scale, self._config.sampling(), directions)
        return sample_variogram(self._sites, fitted, scale, self._config.sampling(), directions)

    def envelope(self, label: str | None = None) -> pd.DataFrame:
        """Compare the sample semivariogram with those of 79 fields simulated from the fit, on up to 1,500 sites.

        Parameters
        ----------
        label : str, optional
            The method whose fit is used, by default the first.

        Returns
        -------
        DataFrame
            The sample's bins, with the fields' mean `expected`, and the `lower` and `upper` that hold 95% of fields.

        Examples
        --------
        >>> import numpy as np, pandas as pd, blocklik as bl
        >>> frame = pd.DataFrame(np.random.default_rng(0).random((100, 3)), columns=[*"xye"]).eval("z = sin(9 * x) + e")
        >>> list(bl.analyse(frame, "z", x="x", y="y").envelope())
        ['distance', 'semivariance', 'pairs', 'expected', 'lower', 'upper', 'sites']
        """
        return envelope(self._fitted(label), **self._config.sampling())

    def predict(self, new: Any = None, *, label: str | None = None, **grid: Any) -> pd.DataFrame | xr.Dataset:
        """Predict a new observation at each place, on the data's own scale.

        Parameters
        ----------
        new : DataFrame, DataArray, Dataset or path, optional
            A table with the data's coordinates and covariates, or an array whose cells are meant. Without it the
            places are a grid with a `step`, or else a field's own cells.
        label : str, optional
            The method whose fit is used. The default is the first, or a loaded run's `prediction.label`.
        **grid
            The keys of the config's `prediction.grid`. `step` and `region` describe a new grid. The region may also be
            bounds (west, south, east, north), or a GeoDataFrame for its bounding box. On any grid,
            `cells="mask"` keeps to the cells that have a value, `cells="gaps"` to those that lack one, and
            `max_distance` to those near a site. An array of booleans, or of 0 and 1, has a value where it is true.
            A field in space and time is predicted at a table's own times, at an array's, or at `time`, which for a
            grid may be a list.

        Returns
        -------
        DataFrame or Dataset
            A table gives a DataFrame with its index, and a grid gives a Dataset with its coordinates. Both have `mean`,
            `sd` and the 95% limits `lower` and `upper`, with `median` under a transform, and `filled` for a field's
            gaps.

        Examples
        --------
        >>> import numpy as np, pandas as pd, blocklik as bl
        >>> frame = pd.DataFrame(np.random.default_rng(0).random((100, 3)), columns=[*"xye"]).eval("z = sin(9 * x) + e")
        >>> bl.analyse(frame, "z", x="x", y="y").predict(step=0.2)["mean"].dims
        ('y', 'x')
        """
        where, predictor = self._predictor(new, label, grid)
        if isinstance(where.labels, Layout):
            return dataset_of(where.labels, predictor.columns(), self.summary, predictor.attributes)
        return pd.DataFrame(predictor.columns(), index=where.labels)

    def draw(
        self, new: Any = None, replicates: int = 100, seed: int | None = None, *, label: str | None = None, **grid: Any
    ) -> np.ndarray | xr.DataArray:
        """Simulate new observations at all the places together, given the data. Wrapped and skew fields have none.

        Parameters
        ----------
        new, label, **grid
            The places and the method, as in `predict`.
        replicates : int, default 100
            The number of draws.
        seed : int, optional
            A draw depends on the seed, its number, and the places in their order. By default the seed derives from the
            places and their times, so that a call can be repeated, and calls at other places are independent. Calls
            with one seed share their random numbers. Only the places of one call are drawn jointly.

        Returns
        -------
        ndarray or DataArray
            A table gives an array (replicates, rows), and a grid gives a DataArray with the dimension `realization`.

        Examples
        --------
        >>> import numpy as np, pandas as pd, blocklik as bl
        >>> frame = pd.DataFrame(np.random.default_rng(0).random((100, 3)), columns=[*"xye"]).eval("z = sin(9 * x) + e")
        >>> bl.analyse(frame, "z", x="x", y="y").draw(frame[:3], replicates=10).shape
        (10, 3)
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
        """Estimate the mean over the places, with an interval from the draws of `draw`. Cells count by their area.

        Parameters
        ----------
        new, label, **grid
            The places and the method, as in `predict`. With a `step`, the mean is that of the region, which is a
            rectangle. With an array, it is over the cells that have a value, or all if none has, unless `cells` is
            given.
        replicates : int, default 100
            The number of draws, at least 2.
        seed : int, default 0
            The seed of the draws.

        Returns
        -------
        DataFrame
            The `mean`, its `sd` and its 95% limits `lower` and `upper`, in the row "predicted". With `cells="gaps"`,
            a second row "filled" is over the observed cells too. A grid at several times has these rows for each.

        Examples
        --------
        >>> import numpy as np, pandas as pd, blocklik as bl
        >>> frame = pd.DataFrame(np.random.default_rng(0).random((100, 3)), columns=[*"xye"]).eval("z = sin(9 * x) + e")
        >>> bl.analyse(frame, "z", x="x", y="y").area_mean(step=0.2).index.tolist()
        ['predicted']
        """
        if is_shapes(grid.get("region")):
            raise BlocklikError(
                "A `region` of shapes stands for their bounding box, whose mean is not theirs. For the mean over the "
                "shapes, pass a raster that has a nodata value and is clipped to them, as by "
                "`raster.rio.clip(shapes.geometry)`. For the mean over the box, pass `region=shapes.total_bounds`, "
                "with the shapes in the data's CRS."
            )
        targets = self._destination(new, grid).targets.only_counted()
        predictor = self._predictor_at(targets, label)
        draws, _ = self._drawn(predictor, whole_number("replicates", replicates, 2), seed)
        return predictor.area_means(draws, predictor.predict().mean, self.summary.get("calendar", ""))

    def report(self, path: str | os.PathLike[str], new: Any = None, **grid: Any) -> Path:
        """Write the workflow's report: one self-contained HTML page, from the data's map to the methods.

        Parameters
        ----------
        path : path
            A .html file in a folder that exists. A file of that name is replaced.
        new, **grid
            The places whose predictions it shows, as in `predict`. The default is those of a loaded run, or none.

        Returns
        -------
        Path
            The file that was written.

        Examples
        --------
        >>> import numpy as np, pandas as pd, blocklik as bl
        >>> frame = pd.DataFrame(np.random.default_rng(0).random((100, 3)), columns=[*"xye"]).eval("z = sin(9 * x) + e")
        >>> a = bl.analyse(frame, "z", x="x", y="y", diagnostics={"enabled": False}, plot={"dpi": 72})
        >>> a.report("report.html").name
        'report.html'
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
        return list_findings(trials, list(self._results.values()), self.summary["n"], **self._config.beside_findings())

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
        where = self._destination(new, grid)
        return where, self._predictor_at(where.targets, label)

    def _destination(self, new: Any, grid: dict[str, Any]) -> Destination:
        if self._time_sample:
            raise BlocklikError(
                "Separate times say nothing of each other, so they give no predictions. Analyse them with the model's "
                "time 'joint', or analyse one time with the pooled estimates in the model's `fixed`."
            )
        return destination(new, grid, self._observations, self._sites.frame, self._config, self.summary)

    def _predictor_at(self, targets: Targets, label: str | None) -> Predictor:
        if not isinstance(label, str | None):
            raise BlocklikError(f"label must be the label of one method. Choose from {', '.join(self._results)}.")
        label = label or (self._config.prediction.label if self._config.prediction else None)
        return Predictor(self._fitted(label), targets, self._config.scale.of("prediction_neighbours"))

    def _drawn(self, predictor: Predictor, replicates: int, seed: int | None) -> tuple[np.ndarray, str]:
        return predictor.draw(replicates, seed, self._config.scale.of("simulation_neighbours"))
