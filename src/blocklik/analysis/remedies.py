"""The config lines that findings advise. Each holds every change that it takes for the config to accept it."""

from dataclasses import dataclass

import yaml

from blocklik.analysis.preparing import prepare_sites
from blocklik.analysis.records import Finding
from blocklik.analysis.settings import FitOptions, FrameSettings, TimeModeName
from blocklik.errors import BlocklikError, noting
from blocklik.io.observations import Observations
from blocklik.model.compatibility import Changes, Choices, first_conflict, merged
from blocklik.model.nongaussian import MODEL_CLASSES

NO_LINE = ""  # of a finding that no change to the config can mend


@dataclass(frozen=True)
class CurrentModel:
    """The data and the model as the user has them, which a finding proposes to change."""

    observations: Observations
    frame: FrameSettings
    options: FitOptions
    time_mode: TimeModeName

    @property
    def choices(self) -> Choices:
        return Choices(
            distribution=self.frame.distribution,
            transform=self.frame.transform,
            mean=self.frame.mean_model,
            reml=self.options.reml,
            fixed=self.options.fixed,
            covariates=self.frame.covariates,
            sd_covariates=self.frame.sd_covariates,
            sd_trend=self.frame.sd_trend,
            time=self.time_mode,
            has_climatology=self.observations.details.get("climatology_product") is not None,
        )

    def finding(self, name: str, message: str, changes: Changes) -> Finding:
        """Make a finding that advises these changes. It has no line if there are none, or they would be refused."""
        if not changes:
            return Finding(name=name, message=message, line=NO_LINE)
        changes = with_remedies(changes, self.choices)
        refusal = self._refusal(changes)
        if refusal:
            message += f" As the data and the model stand, {as_line(changes)} would be refused. {refusal}"
        return Finding(name=name, message=message, line=NO_LINE if refusal else as_line(changes))

    def transform_changes(self, name: str, power: float) -> tuple[Changes, list[str]]:
        """Return the changes that bring in a transform, and sentences that explain those besides the transform.

        `power` is the best that a trial found.
        """
        model: Changes = {"transform": name}
        fixed: Changes = {}
        reasons = []
        if self.frame.mean_model == "zero":
            model["mean"] = "constant"
            reasons.append("The transformed values have no reason to average zero, so the line estimates their mean.")
        in_old_units = [part for part in ("nugget", "variance") if self.options.fixed.get(part)]
        if in_old_units:
            fixed |= dict.fromkeys(in_old_units)
            reasons.append(f"A transform changes the units, so the line frees the fixed {' and '.join(in_old_units)}.")
        if "power" in self.options.fixed:
            fixed["power"] = None

        conflict = first_conflict(self.choices.after({"model": model | {"fixed": fixed}}))
        if conflict and conflict.obstacle:
            fixed["power"] = round(power, 2)
            reasons.append(f"A power cannot be estimated with {conflict.obstacle}, so the line fixes it.")
        if fixed:
            model["fixed"] = fixed
        return {"model": model}, reasons

    def _refusal(self, changes: Changes) -> str | None:
        """Return the error with which the config or the data would refuse these changes, or None if both take them."""
        choices = self.choices.after(changes)
        conflict = first_conflict(choices)
        if conflict:
            return f"The config then {conflict.in_config.format(c=choices)}."
        settings = self.frame._replace(
            method=changes.get("projection", {}).get("method", self.frame.method),
            mean_model=choices.mean,
            transform=choices.transform,
            covariates=list(choices.covariates),
            sd_covariates=list(choices.sd_covariates),
            sd_trend=dict(choices.sd_trend),
            distribution=choices.distribution,
        )
        try:
            with noting(quietly=True):
                prepare_sites(self.observations, settings)
        except BlocklikError as error:
            return str(error)
        return None


def with_remedies(changes: Changes, choices: Choices) -> Changes:
    """Add to the changes the remedy for each conflict that they would bring about in a config with these choices."""
    while True:
        changes = _freeing_lost_parameters(changes, choices)
        changed = choices.after(changes)
        conflict = first_conflict(changed)
        if conflict is None or conflict.remedy is None:
            return changes
        changes = merged(changes, conflict.remedy(changed))


def as_line(changes: Changes) -> str:
    """Write the changes as one line of YAML."""
    line = yaml.safe_dump(changes, default_flow_style=True, sort_keys=False, width=float("inf")).strip()
    return line if len(changes) > 1 else line[1:-1]


def _freeing_lost_parameters(changes: Changes, choices: Choices) -> Changes:
    """Take out of `fixed` each parameter that the model would no longer have after the changes."""
    changed = choices.after(changes)
    parameters = set(MODEL_CLASSES[changed.distribution].declarations())
    if changed.transform != "boxcox":
        parameters.remove("power")
    lost = [name for name in changed.fixed if name not in parameters]
    return merged(changes, {"model": {"fixed": dict.fromkeys(lost)}}) if lost else changes
