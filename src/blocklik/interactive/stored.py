"""`load`: a finished run of the workflow, of this release or an earlier one."""

from __future__ import annotations

import os
from pathlib import Path

import numpy as np

from blocklik.analysis.uncertainty import describe_errors
from blocklik.config.loading import read_config, validate
from blocklik.config.methods import design_name
from blocklik.covariance.model import Model
from blocklik.errors import BlocklikError
from blocklik.estimation.intervals import intervals
from blocklik.interactive.whole import Analysis
from blocklik.storage.files import read_arrays, read_frame, read_json
from blocklik.storage.fingerprints import changed_files
from blocklik.storage.inputs import load_observations, load_sites
from blocklik.storage.pools import load_time_sample
from blocklik.storage.records import load_results

_FINISH = "Run the workflow's target `tables`, with --forceall if that finds nothing to do, and load it again."


def load(folder: str | os.PathLike[str]) -> Analysis:
    """Open a run's results as an `Analysis`. Nothing is fitted again, and the data's own files are not needed.

    Parameters
    ----------
    folder : path
        `results/<name>` of a run that has made its tables, with its `work/`. It may be of an earlier release.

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
    if not (out / "config.yaml").is_file() or not (out / "work").is_dir():
        runs = sorted(str(path.parent) for depth in ("*", "results/*") for path in out.glob(f"{depth}/estimates.csv"))
        hint = f"Did you mean {' or '.join(runs[:5])}?" if runs else "Give a folder such as results/my_run."
        raise BlocklikError(f"{out} holds no finished run, which has config.yaml and work/. {hint}")
    try:
        if changed := changed_files(out):
            raise BlocklikError(
                f"The tables in {out} are older than other stages' results there, such as {changed[0]}. {_FINISH}"
            )
        analysis = _opened(out)
        if not _is_of_one_config(analysis, out):
            raise BlocklikError(
                f"The tables in {out} are older than other stages' results there, or than its config. {_FINISH}"
            )
    except FileNotFoundError as error:
        raise BlocklikError(f"The run in {out} is not finished: it has no {error.filename}. {_FINISH}") from None
    return analysis


def _opened(out: Path) -> Analysis:
    config, work = validate(read_config(out / "config.yaml")), out / "work"
    labels = [method.label for method in config.methods]

    def each(name: str) -> list[Path]:
        return [work / design_name(method) / name for method in config.methods]

    has_bootstrap, refits, is_series = bool(config.bootstrap.replicates), None, config.time_mode == "separate"
    godambe = each("godambe.json") if config.godambe.enabled else []
    results = load_results(
        labels, each("fit.json"), each("loo.json"), work / "bootstrap.json" if has_bootstrap else None, godambe
    )
    if has_bootstrap:
        refits = read_frame(out / "bootstrap.csv")
        refits["label"] = refits.pop("method_number").map(dict(enumerate(labels)))
        for each_method, (_, own) in zip(results, refits.groupby("label", sort=False), strict=True):
            if each_method.bootstrap and "intervals" not in each_method.bootstrap:  # 0.1.0 stored none
                each_method.bootstrap["intervals"] = describe_errors(intervals(each_method.model, own), {})["intervals"]
    return Analysis(
        config,
        load_observations(work / "observations.nc", work / "observations.json"),
        load_sites(work / "sites.nc", work / "sites.json"),
        read_json(out / "summary.json"),
        results,
        dict(zip(labels, map(read_arrays, each("loo.nc")), strict=True)),
        refits,
        read_frame(out / "series.csv") if is_series else None,
        load_time_sample(each("fit.json")[0].parent) if is_series else None,
        _working_folder(out),
    )


def _working_folder(out: Path) -> Path:
    """Find the folder in which the run was made. For results that were copied elsewhere, it is the current one."""
    results = Path(os.path.abspath(out)).parent
    return results.parent if results.name == "results" else Path.cwd()


def _is_of_one_config(analysis: Analysis, out: Path) -> bool:
    """Compare what the files say of each other, which is all the check there is for a run that has no fingerprints."""
    table, rebuilt, summary = read_frame(out / "estimates.csv"), analysis.estimates, analysis.summary
    numbers = [name for name in ("variance", "range", "loglik", "range_se", "loo_rmse") if name in table]
    described, prepared = read_json(out / "work/observations.json"), read_json(out / "work/sites.json")
    frame, terms = analysis._sites.frame, analysis._config.model
    return (
        len(table) == len(rebuilt)
        and np.allclose(table[numbers], rebuilt[numbers], rtol=1e-12, atol=0, equal_nan=True)
        and all(described[key] == summary[key] for key in ("n", "details"))
        and described["inputs"] == summary["provenance"]["inputs"]
        and all(prepared.get(key, []) == summary.get(key, []) for key in ("mean_terms", "sd_terms"))
        and all(
            getattr(frame, key) == summary.get(key) for key in ("mean", "projection", "central_meridian", "transform")
        )
        and (frame.transform, frame.distribution) == (terms.transform, terms.distribution)
        and analysis.model.distribution == terms.distribution
        and _is_as_requested(analysis.model, analysis._config.requested)
        and all(each.fit.get("reml", False) == terms.reml for each in analysis._results.values())
    )


def _is_as_requested(fitted: Model, requested: Model) -> bool:
    """Tell whether a fit has the family and the parameters that a config asks for, with the values that it fixes."""
    if (fitted.family, fitted.held, fitted.estimated) != (requested.family, requested.held, requested.estimated):
        return False
    for name in fitted.held:
        given = requested.parameters[name]
        if abs(fitted.declared(name).difference(fitted.parameters[name], given)) > 1e-9 * abs(given):
            return False
    return True
