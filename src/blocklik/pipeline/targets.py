"""The documented targets. Each is a rule that only asks for files, so forcing it must force the rules behind it."""

import difflib
import os
from collections.abc import Iterable

_TABLES = "tabulate_estimates tabulate_series compare_with_paper"
_FIGURES = "sample_variogram plot_variogram plot_map plot_series"
_DIAGNOSE = "try_wider_models list_findings plot_diagnostics"
_PREDICT = "predict_sites plot_predicted_sites predict_grid plot_predicted_grid"
# Each stage has the names of its rules, parted by spaces.
STAGES = {
    "all": f"{_TABLES} {_FIGURES} list_findings plot_diagnostics {_PREDICT}",
    "download": "download_table_source download_grid_source download_grid_climatology download_prediction_sites_source",
    "prepare": "read_observations project_sites read_times choose_typical_time",
    "fit": "fit_times fit_design",
    "bootstrap": "refit_fields collect_bootstrap",
    "loo": "leave_one_out",
    "godambe": "compute_godambe",
    "tables": _TABLES,
    "figures": _FIGURES,
    "diagnose": _DIAGNOSE,
    "predict": _PREDICT,
    "advise": "compare_designs present_advice",
    "report": "plot_bootstrap plot_residuals write_provenance build_report",
    "simulation_study": "fit_scenario tabulate_efficiency plot_efficiency plot_boxplots plot_illustrations "
    "time_evaluations plot_timing",
    "nongaussian_study": "fit_nongaussian tabulate_gains",
}
FEEDING_THE_ANALYSIS = {"prepare", "fit", "bootstrap", "loo", "godambe"}


def rules_behind(names: Iterable[str]) -> set[str]:
    """Return the rules that do the work of these stages. A name that is no stage has none."""
    return {rule for name in names for rule in STAGES.get(name, "").split()}


def unknown_target(target: str, known: Iterable[str]) -> str:
    """Return the message for a target that does not exist. `known` are the rules and files that can be asked for."""
    close = difflib.get_close_matches(os.path.relpath(target), list(known), 1, cutoff=0.7)
    hint = f"Did you mean {close[0]!r}? " if close else ""
    return f"There is no target {target!r}. {hint}Give one of {', '.join(STAGES)}, or a file that this config makes."
