"""`Analysis`, which `analyse` returns, and `load`, which opens one from a folder."""

from __future__ import annotations

import os
import textwrap
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from blocklik.analysis import slots, stages
from blocklik.analysis.places import Places
from blocklik.analysis.predicting import Predictor
from blocklik.analysis.records import Findings, Summary
from blocklik.analysis.settings import DIRECTIONS, DrawSettings, LabelledMethod
from blocklik.analysis.store import MemoryStore
from blocklik.api.folders import open_folder, save_folder, working_folder_of
from blocklik.api.new_places import NewPlaces, find_places
from blocklik.api.plots import Plots
from blocklik.checks import whole_number
from blocklik.config.arguments import is_shapes
from blocklik.config.schema import Config
from blocklik.errors import BlocklikError
from blocklik.io.files import FORMAT_VERSION
from blocklik.io.records import to_json
from blocklik.model.model import Model
from blocklik.report.datasets import DatasetAxes, dataset_of
from blocklik.report.estimates import estimates_frame, readable_tables
from blocklik.report.markup import Table
from blocklik.report.results import build_report
from blocklik.report.tables import findings_frame, findings_table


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

    def __init__(self, config: Config, store: MemoryStore, working_folder: Path = Path()) -> None:
        self._config, self._store = config, store
        self._working_folder = working_folder  # The config's relative paths start here.
        self._methods = config.labelled_methods()
        self.summary: dict[str, Any] = to_json(self._summary)
        self.series = _copy_of(store.get(slots.SERIES))
        self.refits = _copy_of(store.get(slots.ALL_REFITS))
        # A CSV file may have turned a label into a number, or guarded it against spreadsheets.
        labels = np.array([method.label for method in self._methods])
        if self.refits is not None:
            self.refits["label"] = labels[self.refits.pop("method_number")]
        if self.series is not None:  # It has the methods in turn for each time.
            self.series["label"] = np.resize(labels, len(self.series))

    def __repr__(self) -> str:
        lines = "\n".join(table.text() for table in self._tables()).splitlines()
        # Sentences are wrapped, and the rows of a table, whose cells stand two spaces apart, are not.
        return "\n".join(line if "  " in line else textwrap.fill(line, 100, subsequent_indent="  ") for line in lines)

    def _repr_html_(self) -> str:
        return "\n".join(table.html() for table in self._tables())

    @property
    def estimates(self) -> pd.DataFrame:
        """A row for each method, with the columns of estimates.csv."""
        table = estimates_frame(self._store.results(self._methods), self._summary)
        table = table.assign(format_version=FORMAT_VERSION)
        return table.astype({name: float for name in table if table[name].isna().all()})

    @property
    def models(self) -> dict[str, Model]:
        """Each method's fitted covariance, by label. It is that of the transformed values at a typical site."""
        return self._store.models(self._methods)

    @property
    def model(self) -> Model:
        """The fitted covariance of the first method in `models`."""
        return self.models[self._methods[0].label]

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
        return stages.left_out_table(self._store, self._method(label).design)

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
        scale, settings = self._config.scale.of("variogram_sample"), self._config.variogram_settings()
        return stages.sample_variogram(self._store, self._methods[0].design, scale, settings, directions)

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
        return stages.variogram_envelope(self._store, self._method(label).design, self._config.variogram_settings())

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
        found = self._find_places(new, grid)
        predictor = self._predictor(found.places, label)
        columns = predictor.columns(predictor.predict())
        if isinstance(found.labels, DatasetAxes):
            return dataset_of(found.labels, columns, self._summary, predictor.attributes)
        return pd.DataFrame(columns, index=found.labels)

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
        found = self._find_places(new, grid)
        predictor = self._predictor(found.places, label)
        draws, form = predictor.draw(self._draw_settings(whole_number("replicates", replicates), seed))
        draws = found.places.spread(draws, with_known=True)
        if isinstance(found.labels, DatasetAxes):
            return dataset_of(found.labels, {"draws": draws}, self._summary, {})["draws"].assign_attrs(simulation=form)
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
        predictor = self._predictor(self._find_places(new, grid).places.only_counted(), label)
        draws, _ = predictor.draw(self._draw_settings(whole_number("replicates", replicates, 2), seed))
        return predictor.area_means(draws, predictor.predict().mean, self._summary.calendar)

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write the data, the fits and the tables to a folder, which `load` opens in this release or any later one.

        Parameters
        ----------
        folder : path
            A folder that is new or empty, or one that `save` has written before, whose analysis is then replaced. Any
            other is refused, so that no run of the workflow is overwritten.

        Returns
        -------
        Path
            The folder.

        Examples
        --------
        >>> import numpy as np, pandas as pd, blocklik as bl
        >>> frame = pd.DataFrame(np.random.default_rng(0).random((100, 3)), columns=[*"xye"]).eval("z = sin(9 * x) + e")
        >>> a = bl.analyse(frame, "z", x="x", y="y")
        >>> bl.load(a.save("results/soil")).model == a.model
        True
        """
        out = Path(folder).expanduser()
        save_folder(out, self._config, self._store)
        return out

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

        from blocklik.api import reporting

        path = Path(path).expanduser()
        if not path.parent.is_dir() or path.suffix.lower() not in (".html", ".htm"):
            raise BlocklikError(f"The report cannot be written as {path}: name a .html file in a folder that exists.")
        config, method = self._config, self._predicting_method(grid.pop("label", None))
        store = MemoryStore(self._store.records)  # The pictures and predictions are not to stay with the analysis.
        with matplotlib.rc_context():
            if new is not None or grid:
                reporting.predict_at_given_places(store, config, method.design, new, grid)
            else:
                reporting.predict_as_configured(store, config, method.design, self._working_folder)
            store[slots.VARIOGRAM] = self._shown_variogram
            if config.diagnostics.enabled:
                store[slots.TRIALS] = self._trials
            reporting.draw_figures(store, config)
            path.write_text(build_report(store, config, method.label), encoding="utf-8")
        return path

    @property
    def _summary(self) -> Summary:
        return self._store[slots.SUMMARY]

    def _tables(self) -> list[Table]:
        """Return the tables that printing the analysis shows."""
        tables = readable_tables(self._store.results(self._methods), self._summary)
        if self._config.diagnostics.enabled:
            tables.append(findings_table(self._findings))
        return tables

    @cached_property
    def _trials(self) -> Findings:
        """What the wider models show. They are fitted when first needed, since that can take longer than the fits."""
        config, store = self._config, MemoryStore(self._store.records)
        stages.try_wider_models(store, config.frame_settings(), config.model.fit_options(), config.seed)
        return store[slots.TRIALS]

    @property
    def _findings(self) -> Findings:
        store = MemoryStore(self._store.records | {slots.TRIALS: self._trials})
        return stages.list_findings(store, self._methods, self._config.prediction_label, self._config.has_draws)

    @cached_property
    def _shown_variogram(self) -> pd.DataFrame:
        """The sample semivariogram that the figure shows, which for an anisotropic model is by direction."""
        return self.variogram(None if self.model.ratio is None else DIRECTIONS)

    def _method(self, label: str | None) -> LabelledMethod:
        """Return the method with this label, or by default the first."""
        for method in self._methods:
            if label is None or label == method.label:
                return method
        raise BlocklikError(f"No method has the label {label!r}. Choose from {', '.join(self.models)}.")

    def _predicting_method(self, label: str | None) -> LabelledMethod:
        """Return the method with this label, or by default the one that a loaded run predicts with."""
        if not isinstance(label, str | None):
            raise BlocklikError(f"label must be the label of one method. Choose from {', '.join(self.models)}.")
        return self._method(label or self._config.prediction_label)

    def _find_places(self, new: Any, grid: dict[str, Any]) -> NewPlaces:
        return find_places(new, grid, self._store, self._config)

    def _predictor(self, places: Places, label: str | None) -> Predictor:
        design = self._predicting_method(label).design
        return stages.predictor_at(self._store, design, places, self._config.scale.of("prediction_neighbours"))

    def _draw_settings(self, replicates: int, seed: int | None) -> DrawSettings:
        return DrawSettings(replicates, seed, self._config.scale.of("simulation_neighbours"))


def _copy_of(table: pd.DataFrame | None) -> pd.DataFrame | None:
    """Copy a table for the user, whose changes to it must not reach what `save` writes."""
    return None if table is None else table.copy()


def load(folder: str | os.PathLike[str]) -> Analysis:
    """Open a run's results as an `Analysis`. Nothing is fitted again, and the data's own files are not needed.

    Parameters
    ----------
    folder : path
        `results/<name>` of a run that has made its tables, with its `work/`, or a folder from `Analysis.save`. It may
        be of an earlier release.

    Returns
    -------
    Analysis
        The run's data and fits, as `analyse` would return them.

    Examples
    --------
    >>> import blocklik as bl
    >>> a = bl.load("results/my_run")  # once the workflow has finished a run of that name
    >>> "range" in a.estimates
    True
    """
    out = Path(folder).expanduser()
    config, store = open_folder(out)
    return Analysis(config, store, working_folder_of(out))
