"""`analyse`, which runs the workflow's stages one after another, on a store in memory."""

from __future__ import annotations

import glob
import os
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from blocklik.analysis import slots, stages
from blocklik.analysis.reading import GridSource, Source, TableSource
from blocklik.analysis.settings import BootstrapSettings, TimeModeName
from blocklik.analysis.store import MemoryStore, Store
from blocklik.analysis.time_modes import TIME_MODES
from blocklik.api.analysis import Analysis
from blocklik.api.folders import results_in_memory
from blocklik.config.analysis_settings import Settings
from blocklik.config.data_sections import Grid, Table
from blocklik.config.loading import from_arguments
from blocklik.config.model_section import ModelSection
from blocklik.config.schema import Config
from blocklik.config.section import Section
from blocklik.errors import BlocklikError, noting, warn
from blocklik.inference.distributions import DISTRIBUTIONS
from blocklik.io.file_formats import is_grid
from blocklik.io.observations import Observations
from blocklik.model.compatibility import Choices, check_call_choices
from blocklik.report.results import tabulate_series

_DEFAULTS: dict[str, dict[str, Any]] = {"model": {"mean": "constant"}, "bootstrap": {"replicates": 0}}


class _Reading(Section):
    """What must be known before the data are read. The defaults of the rest depend on the data."""

    grid: Grid | None = None
    table: Table | None = None
    model: ModelSection


def analyse(data: Any, value: str | None = None, **keys: Any) -> Analysis:
    """Fit a model to data, cross-validate it, and return an `Analysis` that predicts, draws and plots.

    Parameters
    ----------
    data : DataFrame, GeoDataFrame, DataArray, Dataset or path
        A table of sites or a gridded field, in any format that the workflow reads. A pattern or a list of paths
        is a field in several files.
    value : str, optional
        The table's column of values, or the field's variable if there are several.
    **keys
        `x` and `y`, or `lon` and `lat`, name a table's coordinates, unless it has a geometry. Any other key of the
        config's `table` or `grid` section goes here too, such as `units` or `time`. So do the config's sections
        `model`, `methods`, `projection`, `bootstrap`, `godambe`, `scale`, `variogram`, `diagnostics` and `plot`,
        and its `seed`. Left alone, the mean is constant, distances on the globe are chordal, the method is the full
        likelihood up to 1,000 sites and Vecchia above, and there is no bootstrap. A table with a `time` is then one
        field in space and time, and the times of a grid are separate fields: the model's `time` says otherwise.
        A distribution that is not Gaussian is fitted by PCL, with each site's 10 nearest.

    Returns
    -------
    Analysis
        The data with each method's fit and its leave-one-out scores.

    Examples
    --------
    >>> import numpy as np, pandas as pd, blocklik as bl
    >>> frame = pd.DataFrame(np.random.default_rng(0).random((100, 2)), columns=["x", "y"])
    >>> frame["zinc"] = np.exp(bl.simulate(frame, bl.Model("exponential", 0.1, 1, 0.4))[0])
    >>> a = bl.analyse(frame, value="zinc", x="x", y="y", model={"family": "exponential", "transform": "log"})
    >>> list(a.predict(frame[:5]))
    ['mean', 'sd', 'lower', 'upper', 'median']
    """
    sections = _take_sections(keys)
    normals = keys.pop("climatology") if isinstance(keys.get("climatology"), xr.DataArray | xr.Dataset) else None
    source_section = _source_section(data, value, keys)
    reading = from_arguments(_Reading, source_section | {"model": sections["model"]})
    source, time_mode = _open_source(data, reading, normals)

    store = MemoryStore()
    TIME_MODES[time_mode].read(store, source)
    n, geographic = TIME_MODES[time_mode].overview(store)
    sections.setdefault("methods", [DISTRIBUTIONS[reading.model.distribution].default_method(n)])
    sections.setdefault("projection", {"method": "chordal"} if geographic else {})
    if reading.grid:  # A config could not tell that a grid with no `time` has several.
        sections["model"] = dict(sections["model"]) | {"time": time_mode}
    config = from_arguments(Config, source_section | sections)

    _run_stages(store, config)
    return Analysis(config, results_in_memory(store, config))


def _run_stages(store: Store, config: Config) -> None:
    """Run the stages that the workflow's target `tables` does, on data that have been read into the store."""
    time_mode, methods = TIME_MODES[config.time_mode], config.labelled_methods()
    frame, options, errors = config.frame_settings(), config.model.fit_options(), config.error_settings()
    time_mode.prepare(store, frame)
    stages.summarise(store, config.units, truth=None)
    for name, design in config.designs().items():
        time_mode.fit_each_time(store, frame, design, options, errors)
        stages.fit(store, design, options)
        stages.cross_validate(store, name, config.scale.of("loo_neighbours"))
        if errors.bootstrap:
            _refit_quietly(store, name, errors.bootstrap)
        if errors.godambe:
            stages.compute_godambe(store, name, errors.godambe)
    if errors.bootstrap:
        stages.collect_bootstrap(store, methods, errors.bootstrap.chunks())
    tabulate_series(store, methods)


def _refit_quietly(store: Store, design: str, settings: BootstrapSettings) -> None:
    """Run one design's bootstrap, and warn only of its simulation. The tables count the refits that went wrong."""
    chunks = settings.chunks()
    with noting(quietly=True):
        stages.refit(store, design, chunks, settings.seed, settings.scale)
    for note in store[slots.refits(design, chunks[0])].simulation.notes:
        warn(note)


def _take_sections(keys: dict[str, Any]) -> dict[str, Any]:
    """Remove the config's sections from the keyword arguments, and return them with the defaults of `analyse`."""
    given = {key: keys.pop(key, None) for key in Settings.model_fields}
    sections = {key: section for key, section in given.items() if section is not None}
    for key, default in _DEFAULTS.items():
        section = sections.get(key, {})
        sections[key] = default | section if isinstance(section, dict) else section
    return sections


def _source_section(data: Any, value: str | None, keys: dict[str, Any]) -> dict[str, Any]:
    """Return the config's `grid` or `table` for these data, from keys that the user may give whole or one by one."""
    source, is_field = _locate(data)
    kind, key = ("grid", "variable") if is_field else ("table", "value")
    _check_keys(keys, kind, Grid if is_field else Table)
    whole_section = keys.pop(kind, None) or {}
    given = whole_section | keys
    if value is not None:
        given[key] = value
    if not is_field and "value" not in given:
        raise BlocklikError("Name the table's column of values, as in value='zinc'.")
    paths = {name: os.fspath(entry) for name, entry in given.items() if isinstance(entry, os.PathLike)}
    return {kind: given | paths | {"source": source}}


def _locate(data: Any) -> tuple[str | list[str], bool]:
    """Return what the config's `source` is for these data, and whether they are a gridded field."""
    if isinstance(data, pd.DataFrame | xr.DataArray | xr.Dataset):
        return "in memory", not isinstance(data, pd.DataFrame)
    if isinstance(data, str | os.PathLike):
        source = os.path.expanduser(data)
        if not (os.path.exists(source) or glob.glob(source)):
            raise BlocklikError(f"There is no file {source!r} from {os.getcwd()}.")
        is_pattern = not os.path.exists(source)
        return source, is_pattern or is_grid(Path(source))
    if isinstance(data, list) and data and all(isinstance(each, str | os.PathLike) for each in data):
        return list(map(os.path.expanduser, data)), True
    raise BlocklikError(
        f"data must be a DataFrame, a DataArray or a path, not {type(data).__name__}. For arrays, use `fit`."
    )


def _check_keys(keys: dict[str, Any], kind: str, section: type[Section]) -> None:
    """Refuse a keyword argument of `analyse` that is no key of the section "grid" or "table"."""
    for key in keys:
        if key == kind or key in section.model_fields:
            continue
        if key in ModelSection.model_fields:
            raise BlocklikError(f"{key} is a key of the model: write model={{{key!r}: ...}}.")
        known = [name for name in (*section.model_fields, *Settings.model_fields) if name != "source"]
        raise BlocklikError(f"analyse has no argument {key!r} for a {kind}. It takes {', '.join(known)}.")


def _open_source(
    data: Any, reading: _Reading, normals: xr.DataArray | xr.Dataset | None
) -> tuple[Source, TimeModeName]:
    """Return the source of the data, and the mode of time in which to read it. `normals` is a climatology in memory."""
    model, is_in_memory = reading.model, isinstance(data, pd.DataFrame | xr.DataArray | xr.Dataset)
    check_call_choices(Choices(distribution=model.distribution, has_climatology=normals is not None))
    if reading.table:
        table = TableSource(data if is_in_memory else reading.table.source, reading.table.reading() | model.columns())
        # A model with time and no column of times is read as one field, and the whole config then refuses it.
        return table, (model.time or "joint") if reading.table.time else None

    from blocklik.io.grid.time_series import has_several_times

    check_call_choices(Choices(covariates=model.covariates, sd_covariates=model.sd_covariates, is_gridded=True))
    grid = reading.grid
    assert grid is not None
    location = data if is_in_memory else grid.source
    arguments = grid.model_dump(exclude={"source"})
    if normals is not None:
        arguments["climatology"] = normals
    if model.time or grid.has_several_times:
        return GridSource(location, arguments), model.time or "separate"
    if grid.time is not None:
        return GridSource(location, arguments), None
    if has_several_times(location, variable=grid.variable, select=grid.select):
        return GridSource(location, arguments), "separate"
    return _UndatedGrid(location, arguments), None


class _UndatedGrid(GridSource):
    """A grid of one day or one month, for which the user named no time."""

    def one_field(self) -> Observations:
        field = super().one_field()
        steps = field.details["steps_averaged"]
        if steps > 1:
            warn(f"The {steps} steps of this one day are averaged. With time={{}}, each is fitted.")
        return field
