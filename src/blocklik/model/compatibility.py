"""Which options go together. The config, the library's calls and the findings all ask the one table here.

A caller describes what is asked for as `Choices`, and `CONFLICTS` has a row for each combination that cannot be had.
The row holds the refusal and, where there is one, the change to the config that resolves it.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

from blocklik.errors import BlocklikError

Changes = dict[str, Any]
"""Sections of a config, which are to be laid over the user's own. None takes an entry out."""


@dataclass(frozen=True)
class Choices:
    """The options that can conflict. The defaults conflict with nothing, so a caller gives only what it knows."""

    # These are the keys of the config's `model`.
    distribution: str = "gaussian"
    transform: str | None = None
    mean: str = "constant"
    reml: bool = False
    fixed: Mapping[str, float] = field(default_factory=dict)
    covariates: Sequence[str] = ()
    sd_covariates: Sequence[str] = ()
    sd_trend: Mapping[str, int] = field(default_factory=dict)
    time: str | None = None

    # These describe the data.
    is_gridded: bool = False
    is_planar: bool = False
    is_chordal: bool = False
    is_in_radians: bool = False
    has_climatology: bool = False

    # These describe the methods.
    labels: Sequence[str] = ()
    composite_method: str | None = None  # the label of one whose objective is no joint density of the values
    large_set_method: str | None = None  # the label of one whose sets hold more than four sites
    has_standard_errors: bool = False
    fixes_covariance: bool = False  # which leaves no parameter of it to estimate
    wants_advice: bool = False

    # These describe the predictions.
    predicts: bool = False
    prediction_label: str | None = None
    predicts_on_grid: bool = False
    has_draws: bool = False
    has_geotiff: bool = False
    space_time_keys: Sequence[str] = ()  # the keys that are set, of those that only a field in space and time has

    @property
    def is_gaussian(self) -> bool:
        return self.distribution == "gaussian"

    @property
    def estimates_power(self) -> bool:
        return self.transform == "boxcox" and "power" not in self.fixed

    @property
    def columns(self) -> list[str]:
        """The names of the covariates of both the mean and the standard deviation."""
        return [*self.covariates, *self.sd_covariates]

    @property
    def columns_key(self) -> str:
        """The key of the config's `model` that names the first of `columns`."""
        return "covariates" if self.covariates else "sd_covariates"

    def after(self, changes: Changes) -> "Choices":
        """Return the choices of a config once these changes are laid over it."""
        known = {each.name for each in fields(self)}
        new = {key: value for key, value in changes.get("model", {}).items() if key in known}
        for key in new.keys() & {"fixed", "sd_trend"}:
            entries = {**getattr(self, key), **new[key]}
            new[key] = {name: value for name, value in entries.items() if value is not None}
        if "methods" in changes:
            names = [each["method"] for each in changes["methods"]]
            new["labels"] = ()
            new["composite_method"] = next((name for name in names if name not in ("ml", "vecchia")), None)
            new["large_set_method"] = next((name for name in names if name not in ("pcl", "bicl")), None)
        if "method" in changes.get("projection", {}):
            new["is_chordal"] = changes["projection"]["method"] == "chordal"
        if "climatology" in changes.get("grid", {}):
            new["has_climatology"] = changes["grid"]["climatology"] is not None
        if "label" in changes.get("prediction", {}):
            new["prediction_label"] = changes["prediction"]["label"]
        if "draws" in changes.get("prediction", {}):
            new["has_draws"] = bool(changes["prediction"]["draws"])
        return replace(self, **new)


@dataclass(frozen=True)
class Conflict:
    """A combination that cannot be had. In its messages, `{c.name}` stands for a field of the choices."""

    arises: Callable[[Choices], object]
    in_config: str = ""  # It ends a sentence that begins with "The config", or with the name of a section.
    in_call: str = ""  # It is the whole message, where a function or a target can meet the conflict.
    remedy: Callable[[Choices], Changes] | None = None  # It keeps the distribution, and takes out the other option.
    obstacle: str = ""  # It names what keeps a power from being estimated, where fixing the power is the remedy.


_NO_REML = (
    "a composite likelihood is no joint density of the values, so the mean cannot be integrated out of it. "
    "Use the full likelihood (ml) or vecchia"
)
_NO_DRAWS = "a draw given the data needs their joint density at all the sites, which is out of reach"
_NO_NORMALS = "and a plain mean of directions is none: 350° and 10° would give 180°. Set it to null"
_NOT_WITH = "which cannot be used with distribution {c.distribution}"
_ONE_VARIANCE = "its density is written for one variance everywhere"
_MANY_MAXIMA = "a mean on the circle has many maxima, one for each number of turns across the map"
_POWER_AND_UNITS = (
    "with which the estimated power of boxcox would depend on the units of the values: "
    "estimate the power without that, then give it in fixed"
)
_NO_COLUMNS: Changes = {"model": {"covariates": [], "sd_covariates": [], "classes": []}}

CONFLICTS = (
    # Wrapped and skew fields have densities for small sets alone, with one variance and no transform.
    Conflict(
        lambda c: not c.is_gaussian and c.time == "separate",
        "has separate times, and only Gaussian fields can be pooled: with model.distribution {c.distribution}, "
        "take one time, or set model.time to joint",
        remedy=lambda c: {"model": {"time": "joint"}},
    ),
    Conflict(
        lambda c: not c.is_gaussian and c.reml,
        f"has reml, {_NOT_WITH}: only a Gaussian density lets the mean be integrated out",
        remedy=lambda c: {"model": {"reml": False}},
    ),
    Conflict(
        lambda c: not c.is_gaussian and c.transform,
        f"has transform, {_NOT_WITH}: the distribution takes the place of a transform",
        remedy=lambda c: {"model": {"transform": None}},
    ),
    Conflict(
        lambda c: c.distribution == "wrapped" and c.mean == "linear",
        f"has mean: linear, {_NOT_WITH}: {_MANY_MAXIMA}",
        remedy=lambda c: {"model": {"mean": "constant"}},
    ),
    Conflict(
        lambda c: not c.is_gaussian and c.sd_covariates,
        f"has sd_covariates, {_NOT_WITH}: {_ONE_VARIANCE}",
        remedy=lambda c: _NO_COLUMNS,
    ),
    Conflict(
        lambda c: c.distribution == "wrapped" and c.covariates,
        f"has covariates, {_NOT_WITH}: {_MANY_MAXIMA}",
        remedy=lambda c: _NO_COLUMNS,
    ),
    Conflict(
        lambda c: not c.is_gaussian and c.sd_trend,
        f"has sd_trend, {_NOT_WITH}: {_ONE_VARIANCE}",
        remedy=lambda c: {"model": {"sd_trend": dict.fromkeys(c.sd_trend)}},
    ),
    Conflict(
        lambda c: not c.is_gaussian and c.large_set_method,
        "has model.distribution {c.distribution}, which cannot be used with {c.large_set_method}: its density takes at "
        "least twice the work for each further site in a set. Use pcl or bicl, as in "
        "methods: [{{method: pcl, neighbours: 10}}]",
    ),
    Conflict(
        lambda c: not c.is_gaussian and c.wants_advice,
        in_call="The target advise ranks designs against the full likelihood, which only a Gaussian model has. "
        "For this distribution, list several designs in `methods` and compare their standard errors.",
    ),
    Conflict(
        lambda c: c.distribution == "wrapped" and c.is_in_radians,
        "has table.units in radians, and directions must be in degrees: multiply them by 180 / π",
    ),
    Conflict(
        lambda c: c.distribution == "wrapped" and c.has_climatology,
        f"has grid.climatology, {_NO_NORMALS}",
        f"There is a climatology, {_NO_NORMALS}.",
        remedy=lambda c: {"grid": {"climatology": None}},
    ),
    # An estimated power must not depend on the units of the values, and must be one for all of them.
    Conflict(lambda c: c.estimates_power and c.reml, f"has reml, {_POWER_AND_UNITS}", obstacle="REML"),
    Conflict(lambda c: c.estimates_power and c.mean == "zero", f"has a mean of zero, {_POWER_AND_UNITS}"),
    Conflict(
        lambda c: c.estimates_power and (c.fixed.get("nugget") or c.fixed.get("variance")),
        f"has a fixed nugget or variance above 0, {_POWER_AND_UNITS}",
    ),
    Conflict(
        lambda c: c.estimates_power and c.time == "separate",
        "has separate times, which an estimated power would put each on a scale of its own, with no one "
        "covariance to pool: give the power in model.fixed",
        obstacle="separate times",
    ),
    # REML integrates an estimated mean out of a joint density.
    Conflict(
        lambda c: c.reml and c.mean == "zero" and not c.covariates,
        "has reml, which corrects for an estimated mean, with a mean of zero: set mean to constant",
        "REML corrects for an estimated mean, and there is none. Pass `covariates`, such as ones.",
    ),
    Conflict(
        lambda c: c.reml and c.composite_method,
        f"has model.reml, which cannot be used with {{c.composite_method}}: {_NO_REML}",
        f"REML cannot be used with {{c.composite_method}}: {_NO_REML}.",
    ),
    # The remaining options need something of the fit or of the data.
    Conflict(
        lambda c: c.fixes_covariance and c.has_standard_errors,
        "fixes every parameter of the model, which leaves no standard errors to find for the covariance: "
        "set bootstrap.replicates to 0, and godambe.enabled to false",
    ),
    Conflict(
        lambda c: c.columns and c.is_gridded,
        "has model.{c.columns_key}, which are columns of a `table`, but no table",
        "Covariates such as {c.columns[0]!r} are columns of a table. Pass the field's Dataset as one, with "
        "`.to_dataframe().dropna()`, and name its coordinates. You can still predict on the Dataset.",
    ),
    Conflict(
        lambda c: c.is_chordal and c.is_planar,
        "has projection.method chordal, which needs table.lon and table.lat, not x and y",
    ),
    Conflict(
        lambda c: c.predicts and c.time == "separate",
        "has a prediction from separate times, which say nothing of each other: set model.time to joint, "
        "or predict from one time, with the pooled estimates in model.fixed",
        "Separate times say nothing of each other, so they give no predictions. Analyse them with the model's "
        "time 'joint', or analyse one time with the pooled estimates in the model's `fixed`.",
    ),
    Conflict(
        lambda c: c.has_geotiff and c.time == "joint",
        "has prediction.grid.geotiff, which holds no times: use grid.nc",
    ),
    Conflict(
        lambda c: c.space_time_keys and c.time != "joint",
        "has {c.space_time_keys[0]}, which needs one field in space and time: set model.time to joint",
    ),
    Conflict(
        lambda c: c.prediction_label and c.prediction_label not in c.labels,
        "has prediction.label {c.prediction_label!r}, which is not among the methods: {c.labels}",
        remedy=lambda c: {"prediction": {"label": None}},
    ),
    Conflict(
        lambda c: c.has_draws and not c.is_gaussian,
        f"has prediction.draws, which cannot be used with model.distribution {{c.distribution}}: {_NO_DRAWS}",
        f"The distribution {{c.distribution}} gives no conditional draws: {_NO_DRAWS}. "
        "`simulate` takes the analysis's model, and draws whole new fields.",
        remedy=lambda c: {"prediction": {"draws": 0}},
    ),
    Conflict(
        lambda c: c.predicts_on_grid and c.columns,
        "has prediction.grid, where model.{c.columns_key} have no values: use prediction.sites",
    ),
)


def first_conflict(choices: Choices) -> Conflict | None:
    """Return the first row of the table that these choices run into, or None if they all go together."""
    return next((conflict for conflict in CONFLICTS if conflict.arises(choices)), None)


def check_config_choices(choices: Choices) -> None:
    """Refuse choices that conflict, with the `ValueError` that a validator of the config raises."""
    conflict = first_conflict(choices)
    if conflict:
        raise ValueError(conflict.in_config.format(c=choices))


def check_call_choices(choices: Choices) -> None:
    """Refuse choices that conflict, in words for someone who has called a function or named a target."""
    conflict = first_conflict(choices)
    if conflict:
        message = conflict.in_call or f"The call {conflict.in_config}."
        raise BlocklikError(message.format(c=choices))


def merged(base: Mapping[str, Any], overlay: Mapping[str, Any]) -> dict[str, Any]:
    """Lay one config over another as Snakemake does: sections key by key, and anything else, lists included, whole."""
    result = dict(base)
    for key, value in overlay.items():
        below = result.get(key)
        result[key] = (
            merged(below if isinstance(below, Mapping) else {}, value) if isinstance(value, Mapping) else value
        )
    return result
