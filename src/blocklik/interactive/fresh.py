"""`analyse`: the workflow's stages, one after another, in memory."""

from __future__ import annotations

import glob
import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from blocklik.analysis.fitted import Fitted
from blocklik.analysis.fitting import fit_method
from blocklik.analysis.information import godambe_errors
from blocklik.analysis.pacing import with_pilot
from blocklik.analysis.pool import Pool, TimeSample
from blocklik.analysis.pooling import fit_pool
from blocklik.analysis.refitting import bootstrap
from blocklik.analysis.results import MethodResults, Record
from blocklik.analysis.series import fit_times
from blocklik.analysis.sites import prepare_sites
from blocklik.analysis.typical import entry_of, typical_time
from blocklik.analysis.validation import cross_validate, validate_pool
from blocklik.config.analysis_settings import Settings
from blocklik.config.grid import Grid
from blocklik.config.loading import from_arguments
from blocklik.config.model_section import ModelSection
from blocklik.config.schema import Config
from blocklik.config.section import Section
from blocklik.config.table import Table
from blocklik.data.observations import Moment, Observations
from blocklik.data.signatures import is_grid
from blocklik.data.stacking import BYTES_TO_ANALYSE, separate_times
from blocklik.errors import BlocklikError, noting, warn
from blocklik.interactive.whole import Analysis
from blocklik.nongaussian.models import NO_NORMALS
from blocklik.outputs.series_table import series_frame
from blocklik.storage.inputs import describe
from blocklik.storage.summary import summarise

FULL_LIKELIHOOD_UP_TO = 1000
_DEFAULTS: dict[str, Record] = {"model": {"mean": "constant"}, "bootstrap": {"replicates": 0}}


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
    sections = {key: entry for key in Settings.model_fields if (entry := keys.pop(key, None)) is not None}
    for key, default in _DEFAULTS.items():
        given = sections.get(key, {})
        sections[key] = default | given if isinstance(given, dict) else given
    normal = keys.pop("climatology") if isinstance(keys.get("climatology"), xr.DataArray | xr.Dataset) else None
    source = _source_section(data, value, keys)
    reading = from_arguments(_Reading, source | {"model": sections["model"]})
    if normal is not None and reading.model.law.is_circular:
        raise BlocklikError(f"There is a climatology, {NO_NORMALS}.")
    with noting() as notes:
        read, mode = _read(data, reading, normal)
        moments = [] if isinstance(read, Observations) else list(read)
    fields = [read] if isinstance(read, Observations) else [each.observations for each in moments if each.observations]
    n = max((len(each.values) for each in fields), default=0)
    if reading.model.distribution != "gaussian":
        sections.setdefault("methods", [{"method": "pcl", "neighbours": max(1, min(10, n - 1))}])
    sections.setdefault("methods", [{"method": "ml" if n <= FULL_LIKELIHOOD_UP_TO else "vecchia"}])
    sections.setdefault("projection", {"method": "chordal"} if fields and fields[0].geographic else {})
    config = from_arguments(Config, source | sections | {"model": dict(sections["model"]) | {"time": mode}})

    frame, options, wanted = (
        config.frame(config.grid.region if config.grid else None),
        config.model.options(),
        config.errors(),
    )
    entries = sorted(map(entry_of, moments), key=lambda entry: entry["time"])
    if moments:
        by_label = {
            each.label: replace(each.observations, calendar=each.calendar) for each in moments if each.observations
        }
        observations, sites, prepared = typical_time(entries, by_label.__getitem__, frame)
    else:
        sites, prepared = with_pilot(observations := fields[0], *prepare_sites(observations, frame))
    summary = summarise(describe(observations) | {"notes": notes, "inputs": {}}, prepared, config.units, None)
    results, columns, refits, pools, scale = [], {}, {}, [], config.scale.of("loo_neighbours")
    for method in config.methods:
        design, simulated = method.settings(config.seed), None
        if moments:
            pools.append(Pool(moments, fit_times(moments, frame, design, options, wanted), sites, prepared))
            fitted = Fitted(sites, fit_pool(pools[-1]))
            columns[method.label], loo = validate_pool(pools[-1], fitted.record, scale)
        else:
            fitted = Fitted(sites, fit_method(sites, design, options))
            columns[method.label], loo = cross_validate(fitted, scale)
        if wanted["bootstrap"]:
            refits[method.label], simulated = bootstrap(fitted, **wanted["bootstrap"])
        godambe = wanted["godambe"] and godambe_errors(fitted, **wanted["godambe"])
        results.append(MethodResults(method.label, fitted.record, loo, simulated, godambe))
    every_refit = pd.concat(refits, names=["label"]).reset_index("label").reset_index(drop=True) if refits else None
    parts = (config, observations, sites, summary, results, columns, every_refit)
    if not pools:
        return Analysis(*parts)
    rows = [(method.label, method.method, pool.rows) for method, pool in zip(config.methods, pools, strict=True)]
    in_order = {entry["label"]: pools[0].rows[entry["label"]] for entry in entries if entry["n"]}
    return Analysis(*parts, series_frame(entries, rows, summary), TimeSample.of(moments, in_order, sites, prepared))


def _source_section(data: Any, value: str | None, keys: dict[str, Any]) -> dict[str, Any]:
    """The config's `grid` or `table`, which the user may give whole or key by key."""
    source: str | list[str]
    if isinstance(data, pd.DataFrame | xr.DataArray | xr.Dataset):
        source, is_field = "in memory", not isinstance(data, pd.DataFrame)
    elif isinstance(data, str | os.PathLike):
        source = os.path.expanduser(data)
        if not (os.path.exists(source) or glob.glob(source)):
            raise BlocklikError(f"There is no file {source!r} from {os.getcwd()}.")
        is_field = not os.path.exists(source) or is_grid(Path(source))
    elif isinstance(data, list) and data and all(isinstance(each, str | os.PathLike) for each in data):
        source, is_field = list(map(os.path.expanduser, data)), True
    else:
        raise BlocklikError(
            f"data must be a DataFrame, a DataArray or a path, not {type(data).__name__}. For arrays, use `fit`."
        )
    kind, key = ("grid", "variable") if is_field else ("table", "value")
    if unknown := [each for each in keys if each not in (kind, *(Grid if is_field else Table).model_fields)]:
        if unknown[0] in ModelSection.model_fields:
            raise BlocklikError(f"{unknown[0]} is a key of the model: write model={{{unknown[0]!r}: ...}}.")
        known = [*(Grid if is_field else Table).model_fields, *Settings.model_fields]
        raise BlocklikError(f"analyse has no argument {unknown[0]!r} for a {kind}. It takes {', '.join(known[1:])}.")
    given = (keys.pop(kind, None) or {}) | keys | ({} if value is None else {key: value})
    if not is_field and "value" not in given:
        raise BlocklikError("Name the table's column of values, as in value='zinc'.")
    paths = {name: os.fspath(entry) for name, entry in given.items() if isinstance(entry, os.PathLike)}
    return {kind: given | paths | {"source": source}}


def _read(
    data: Any, reading: _Reading, climatology: xr.DataArray | xr.Dataset | None
) -> tuple[Observations | Iterator[Moment], str | None]:
    """One field, or separate times; and the model's `time`. A grid with no `time` given is taken at all that it has."""
    is_object = isinstance(data, pd.DataFrame | xr.DataArray | xr.Dataset)
    if reading.grid and (names := reading.model.columns()["covariates"]):
        raise BlocklikError(
            f"Covariates such as {names[0]!r} are columns of a table. Pass the field's Dataset as one, with "
            "`.to_dataframe().dropna()`, and name its coordinates. You can still predict on the Dataset."
        )
    mode = reading.model.time
    if table := reading.table:
        from blocklik.data.table.columns import read_table

        whole = read_table(data if is_object else table.source, **table.reading(), **reading.model.columns())
        return separate_times(whole) if table.time and mode == "separate" else whole, mode
    from blocklik.data.grid.reader import read_grid
    from blocklik.data.grid.record import has_several_times, read_joint, read_times

    grid = reading.grid
    assert grid is not None
    source = data if is_object else grid.source
    keys = grid.model_dump(exclude={"source"}) | ({} if climatology is None else {"climatology": climatology})
    is_whole = not mode and grid.time is None and has_several_times(source, variable=grid.variable, select=grid.select)
    if not (mode := mode or ("separate" if grid.has_several_times or is_whole else None)):
        field = read_grid(source, **keys)
        if grid.time is None and (steps := field.details["steps_averaged"]) > 1:
            warn(f"The {steps} steps of this one day are averaged. With time={{}}, each is fitted.")
        return field, None
    return read_times(source, **keys) if mode == "separate" else read_joint(source, BYTES_TO_ANALYSE, **keys), mode
