"""`analyse`: the workflow's stages, one after another, in memory."""

import glob
import os
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from blocklik.analysis.bootstrap import Fields
from blocklik.analysis.fitted import Fitted
from blocklik.analysis.fitting import fit_method
from blocklik.analysis.forms import CHUNK
from blocklik.analysis.information import godambe_errors
from blocklik.analysis.refitting import refit
from blocklik.analysis.results import MethodResults, Record
from blocklik.analysis.sites import prepare_sites
from blocklik.analysis.uncertainty import summarise_refits
from blocklik.analysis.validation import cross_validate
from blocklik.config.analysis_settings import Settings
from blocklik.config.grid import Grid
from blocklik.config.loading import from_arguments
from blocklik.config.model_section import ModelSection
from blocklik.config.schema import Config
from blocklik.config.section import Section
from blocklik.config.table import Table
from blocklik.data.observations import Observations
from blocklik.data.signatures import is_grid
from blocklik.errors import BlocklikError, noting
from blocklik.interactive.whole import Analysis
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
    value : str
        The table's column of values, or the field's variable if there are several.
    **keys
        `x` and `y`, or `lon` and `lat`, name a table's coordinates, unless it has a geometry. Any other key of the
        config's `table` or `grid` section goes here too, such as `units` or `time`. So do the config's sections
        `model`, `methods`, `projection`, `bootstrap`, `godambe`, `scale`, `variogram`, `diagnostics` and `plot`,
        and its `seed`. Left alone, the mean is constant, distances on the globe are chordal, the method is the full
        likelihood up to 1,000 sites and Vecchia above, and there is no bootstrap.

    Returns
    -------
    Analysis

    Examples
    --------
    >>> import numpy as np, pandas as pd, blocklik as bl
    >>> frame = pd.DataFrame(np.random.default_rng(0).random((200, 2)), columns=["x", "y"])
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
    with noting() as notes:
        observations = _read(data, from_arguments(_Reading, source | {"model": sections["model"]}), normal)
    sections.setdefault(
        "methods", [{"method": "ml" if len(observations.values) <= FULL_LIKELIHOOD_UP_TO else "vecchia"}]
    )
    sections.setdefault("projection", {"method": "chordal"} if observations.geographic else {})
    config = from_arguments(Config, source | sections)

    sites, prepared = prepare_sites(observations, config.frame(config.grid.region if config.grid else None))
    units = config.table.model_dump(include={"units", "distance_units"}) if config.table else {}
    summary = summarise(describe(observations) | {"notes": notes, "inputs": {}}, prepared, units, None)
    results, columns, refits = [], {}, {}
    for method in config.methods:
        fitted = Fitted(sites, fit_method(sites, method.settings(config.seed), config.model.options()))
        columns[method.label], loo = cross_validate(fitted, config.scale.of("loo_neighbours"))
        bootstrap = godambe = None
        if config.bootstrap.replicates:
            refits[method.label], bootstrap = _bootstrap(fitted, config)
        if config.godambe.enabled:
            godambe = godambe_errors(fitted, config.godambe.replicates, config.seed)
        results.append(MethodResults(method.label, fitted.record, loo, bootstrap, godambe))
    every_refit = pd.concat(refits, names=["label"]).reset_index("label").reset_index(drop=True) if refits else None
    return Analysis(config, observations, sites, summary, results, columns, every_refit)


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


def _read(data: Any, reading: _Reading, climatology: xr.DataArray | xr.Dataset | None) -> Observations:
    is_object = isinstance(data, pd.DataFrame | xr.DataArray | xr.Dataset)
    if reading.grid and (names := reading.model.columns()["covariates"]):
        raise BlocklikError(
            f"Covariates such as {names[0]!r} are columns of a table. Pass the field's Dataset as one, with "
            "`.to_dataframe().dropna()`, and name its coordinates. You can still predict on the Dataset."
        )
    if table := reading.table:
        from blocklik.data.table.columns import read_table

        return read_table(data if is_object else table.source, **table.reading(), **reading.model.columns())
    from blocklik.data.grid.reader import read_grid

    assert reading.grid is not None
    keys = reading.grid.model_dump(exclude={"source"}) | ({} if climatology is None else {"climatology": climatology})
    return read_grid(data if is_object else reading.grid.source, **keys)


def _bootstrap(fitted: Fitted, config: Config) -> tuple[pd.DataFrame, Record]:
    """In the workflow's chunks, since fits that share their work depend in their last digits on their company."""
    source = Fields(fitted, config.scale.of("simulation_neighbours"))
    numbers = range(config.bootstrap.replicates)
    batches = (each for first in numbers[::CHUNK] for each in source.batches(config.seed, numbers[first:][:CHUNK]))
    with noting(quietly=True):  # the summary counts what the chunks would warn of
        refits = pd.concat([refit(fitted, fields, batch.start) for batch, fields in batches], ignore_index=True)
        return refits, summarise_refits(fitted.model, refits, [source.record])
