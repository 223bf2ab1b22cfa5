"""An analysis in a folder: opening a finished run of this release or an earlier one, and saving one from memory."""

from __future__ import annotations

import os
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from blocklik.analysis import slots
from blocklik.analysis.records import BootstrapSummary
from blocklik.analysis.standard_errors import standard_errors
from blocklik.analysis.store import FolderStore, MemoryStore, Store
from blocklik.analysis.time_modes import TIME_MODES
from blocklik.config.loading import config_text, read_config, validate
from blocklik.config.schema import Config
from blocklik.errors import BlocklikError
from blocklik.inference.uncertainty.intervals import intervals
from blocklik.io.files import SAVED_FILES, changed_files, read_json, write_json
from blocklik.model.model import Model
from blocklik.report.estimates import estimates_frame
from blocklik.report.results import write_estimates

_FINISH = "Run the workflow's target `tables`, with --forceall if that finds nothing to do, and load it again."


def results_in_memory(store: Store, config: Config) -> MemoryStore:
    """Copy from a store the records that an `Analysis` of this config holds."""
    wanted: list[slots.Slot] = [slots.DESCRIPTION, slots.OBSERVATIONS, slots.PREPARATION, slots.SITES, slots.SUMMARY]
    designs = [method.design for method in config.labelled_methods()]
    for design in designs:
        wanted += [slots.fit(design), slots.loo(design), slots.loo_columns(design)]
        if config.godambe.enabled:
            wanted.append(slots.godambe(design))
    if config.bootstrap.replicates:
        wanted += [slots.BOOTSTRAP, slots.ALL_REFITS]
    kept = MemoryStore({slot: store[slot] for slot in wanted})
    TIME_MODES[config.time_mode].keep_for_later(store, designs[0], kept)
    return kept


def open_folder(out: Path) -> tuple[Config, MemoryStore]:
    """Read a folder's config and results, and refuse them unless they are finished and belong together."""
    if not (out / "config.yaml").is_file() or not (out / "work").is_dir():
        runs = sorted(str(path.parent) for depth in ("*", "results/*") for path in out.glob(f"{depth}/estimates.csv"))
        hint = f"Did you mean {' or '.join(runs[:5])}?" if runs else "Give a folder such as results/my_run."
        raise BlocklikError(f"{out} holds no finished run, which has config.yaml and work/. {hint}")
    fix = "Save the analysis again." if (out / SAVED_FILES).exists() else _FINISH
    outdated = f"The tables in {out} are older than other stages' results there"
    try:
        changed = changed_files(out)
        if changed:
            raise BlocklikError(f"{outdated}, such as {changed[0]}. {fix}")
        config = validate(read_config(out / "config.yaml"))
        folder = FolderStore(out)
        store = results_in_memory(folder, config)
        _add_bootstrap_intervals(store, config)
        if not (_gives_the_stored_table(store, config, folder) and _is_of_one_config(store, config)):
            raise BlocklikError(f"{outdated}, or than its config. {fix}")
    except FileNotFoundError as error:
        raise BlocklikError(f"The run in {out} is not finished: it has no {error.filename}. {fix}") from None
    return config, store


def working_folder_of(out: Path) -> Path:
    """Find the folder in which a run was made. For results that were copied elsewhere, it is the current one."""
    results = Path(os.path.abspath(out)).parent
    return results.parent if results.name == "results" else Path.cwd()


def save_folder(out: Path, config: Config, store: MemoryStore) -> None:
    """Write the records and the tables of an analysis to a folder that is new, empty or from an earlier `save`.

    They are written to a temporary folder first, so that a failure leaves an earlier analysis there as it was.
    """
    replaced = _files_of_earlier_save(out)
    try:
        out.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=out, prefix=".saving-") as name:
            written = _write_analysis(Path(name), config, store)
            for file in written:
                if file not in replaced and (out / file).exists():
                    raise BlocklikError(
                        f"Saving would overwrite {out / file}, which `save` did not make. Move it away."
                    )
            for file in replaced:
                (out / file).unlink(missing_ok=True)
            for file in written:
                (out / file).parent.mkdir(parents=True, exist_ok=True)
                shutil.move(Path(name, file), out / file)
    except OSError as error:
        raise BlocklikError(f"The analysis cannot be saved in {out}: {error.strerror or error}.") from error


def _write_analysis(folder: Path, config: Config, store: MemoryStore) -> list[str]:
    """Write an analysis into an empty folder, and return the paths of its files there."""
    on_disk = FolderStore(folder)
    for slot, value in store.records.items():
        on_disk[slot] = value
    records = [path for path in folder.rglob("*") if path.is_file()]
    write_estimates(store, config.labelled_methods(), folder, config_text(config), made_from=records)
    files = sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())
    write_json(folder / SAVED_FILES, {"files": files})
    return [SAVED_FILES, *files]


def _files_of_earlier_save(out: Path) -> list[str]:
    """Return the files in the folder that saving will replace, and refuse a folder that holds anything else's."""
    if not out.exists() or (out.is_dir() and not any(out.iterdir())):
        return []
    if not (out / SAVED_FILES).is_file():
        raise BlocklikError(
            f"{out} exists, and is not a folder that `save` made. Name a new or an empty folder, so that nothing is "
            "overwritten."
        )
    try:
        listed = [SAVED_FILES, *read_json(out / SAVED_FILES)["files"]]
    except BlocklikError:
        raise BlocklikError(
            f"{out / SAVED_FILES} cannot be read, so it is not known which files `save` made. Name a new folder."
        ) from None
    return [file for file in listed if (out / file).resolve().is_relative_to(out.resolve())]


def _add_bootstrap_intervals(store: Store, config: Config) -> None:
    """Compute the bootstrap's confidence intervals from its refits, where release 0.1.0 stored none."""
    bootstrap = store.get(slots.BOOTSTRAP)
    if bootstrap is None:
        return
    refits, completed = store[slots.ALL_REFITS], []
    for number, (method, errors) in enumerate(zip(config.labelled_methods(), bootstrap.methods, strict=False)):
        if errors.intervals is None:
            table = intervals(store[slots.fit(method.design)].model, refits[refits["method_number"] == number])
            errors = replace(errors, intervals=standard_errors(table, {}).intervals)
        completed.append(errors)
    store[slots.BOOTSTRAP] = BootstrapSummary(methods=completed)


def _gives_the_stored_table(store: Store, config: Config, folder: FolderStore) -> bool:
    """Tell whether the records give the numbers of the folder's estimates.csv."""
    stored = folder[slots.ESTIMATES]
    if len(stored) != len(config.methods):
        return False
    rebuilt = estimates_frame(store.results(config.labelled_methods()), store[slots.SUMMARY])
    numbers = [name for name in ("variance", "range", "loglik", "range_se", "loo_rmse") if name in stored]
    return np.allclose(stored[numbers], rebuilt[numbers].astype(float), rtol=1e-12, atol=0, equal_nan=True)


def _is_of_one_config(store: Store, config: Config) -> bool:
    """Tell whether the records agree with each other and with the config.

    This is the only check for the folders of releases before 0.3.0, which have no fingerprints.
    """
    summary, description, preparation = store[slots.SUMMARY], store[slots.DESCRIPTION], store[slots.PREPARATION]
    frame = preparation.frame
    fits = [store[slots.fit(method.design)] for method in config.labelled_methods()]
    pairs = [
        (summary.n, description.n),
        (summary.details, description.details),
        (summary.provenance.inputs, description.inputs),
        (summary.mean_terms, preparation.mean_terms),
        (summary.sd_terms, preparation.sd_terms),
        (summary.mean, frame.mean),
        (summary.projection, frame.projection),
        (summary.central_meridian, frame.central_meridian),
        (summary.transform, frame.transform),
        (config.model.transform, frame.transform),
        (config.model.distribution, frame.distribution_name),
        (config.model.distribution, fits[0].model.distribution),
        *((config.model.reml, fit.reml) for fit in fits),
    ]
    return all(first == second for first, second in pairs) and _is_as_requested(fits[0].model, config.requested)


def _is_as_requested(fitted: Model, requested: Model) -> bool:
    """Tell whether a fit has the family and the parameters that a config asks for, with the values that it fixes."""
    if (fitted.family, fitted.held, fitted.estimated) != (requested.family, requested.held, requested.estimated):
        return False
    for name in fitted.held:
        given = requested.parameters[name]
        if abs(fitted.declared(name).difference(fitted.parameters[name], given)) > 1e-9 * abs(given):
            return False
    return True
