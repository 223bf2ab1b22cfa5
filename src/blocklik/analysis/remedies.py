"""The config lines that findings advise. Each holds every change that it takes for the config to accept it."""

from typing import Any

import yaml

from blocklik.analysis.frame import Frame
from blocklik.analysis.sites import prepare_sites
from blocklik.data.observations import Observations
from blocklik.errors import BlocklikError, noting

Changes = dict[str, Any]
"""Sections of a config, which are to be laid over the user's own."""

NO_LINE = ""  # of a finding that no change to the config can mend


def line_of(changes: Changes) -> str:
    """Write the changes as one line of YAML."""
    line = yaml.safe_dump(changes, default_flow_style=True, sort_keys=False, width=float("inf")).strip()
    return line if len(changes) > 1 else line[1:-1]


def transform_changes(
    name: str, power: float, frame: Frame, options: dict[str, Any], is_series: bool
) -> tuple[Changes, str]:
    """Return the changes that bring in a transform, and sentences that explain those besides the transform itself.

    `power` is the best that a trial found, and `options` are those of the analysis's fits.
    """
    model: Changes = {"transform": name}
    fixed: Changes = {}
    reasons = []
    if frame.mean_model == "zero":
        model["mean"] = "constant"
        reasons.append("The transformed values have no reason to average zero, so the line estimates their mean.")
    in_old_units = [part for part in ("nugget", "variance") if options["fixed"].get(part)]
    if in_old_units:
        fixed |= dict.fromkeys(in_old_units)
        reasons.append(f"A transform changes the units, so the line frees the fixed {' and '.join(in_old_units)}.")
    if name == "boxcox" and (options["reml"] or is_series):
        fixed["power"] = round(power, 2)
        obstacle = "REML" if options["reml"] else "separate times"
        reasons.append(f"A power cannot be estimated with {obstacle}, so the line fixes it.")
    elif "power" in options["fixed"]:
        fixed["power"] = None
    if fixed:
        model["fixed"] = fixed
    return {"model": model}, "".join(f" {reason}" for reason in reasons)


def direction_changes(observations: Observations, frame: Frame, options: dict[str, Any], is_series: bool) -> Changes:
    """Return the changes that make the field a wrapped one, and take out each option that such a field cannot have."""
    model: Changes = {"distribution": "wrapped"}
    if is_series:
        model["time"] = "joint"
    if options["reml"]:
        model["reml"] = False
    if frame.transform:
        model["transform"] = None
    if "power" in options["fixed"]:
        model["fixed"] = {"power": None}
    if "skew" in options["fixed"]:
        model["fixed"] = {"skew": None}
    if frame.mean_model == "linear":
        model["mean"] = "constant"
    if observations.covariates:
        model |= {"covariates": [], "sd_covariates": [], "classes": []}
    if frame.sd_trend:
        model["sd_trend"] = dict.fromkeys(frame.sd_trend)
    changes = {"model": model, "methods": [{"method": "pcl", "neighbours": 10}]}
    if observations.details.get("climatology_product") is not None:
        changes["grid"] = {"climatology": None}
    return changes


def suited_to_prediction(line: str, has_label: bool, has_draws: bool) -> str:
    """Add what the line needs beside a config's `prediction`, which may name a method or ask for draws."""
    changes = yaml.safe_load(line) or {}
    prediction: Changes = {}
    if has_label and "methods" in changes:
        prediction["label"] = None
    if has_draws and "distribution" in changes.get("model", {}):
        prediction["draws"] = 0
    return line_of(changes | {"prediction": prediction}) if prediction else line


def refusal_of(changes: Changes, observations: Observations, frame: Frame) -> str | None:
    """Return the error with which these data would be refused after the changes, or None if they would be taken."""
    model = changes["model"]
    sd_trend = {axis: int(degree) for axis, (degree, *_) in frame.sd_trend.items()} | model.get("sd_trend", {})
    settings = {
        "method": changes.get("projection", {}).get("method", frame.projection or "sinusoidal"),
        "central_meridian": frame.central_meridian,
        "edges": None,
        "mean_model": model.get("mean", frame.mean_model),
        "transform": model.get("transform", frame.transform),
        "covariates": model.get("covariates", frame.covariates),
        "sd_covariates": model.get("sd_covariates", frame.sd_covariates),
        "sd_trend": {axis: degree for axis, degree in sd_trend.items() if degree},
        "distribution": model.get("distribution", frame.distribution),
    }
    try:
        with noting(quietly=True):
            prepare_sites(observations, settings)
    except BlocklikError as error:
        return str(error)
    return None
