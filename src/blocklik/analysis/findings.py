"""All the findings against a model: those of the wider models that were tried, and two from the methods' results."""

import math
from dataclasses import replace
from itertools import combinations
from statistics import NormalDist

import yaml

from blocklik.analysis.records import Finding, Findings, MethodResults
from blocklik.analysis.remedies import as_line, with_remedies
from blocklik.model.compatibility import Choices, first_conflict

_COVERAGE = (0.88, 0.99)  # Outside these, 95% intervals are too narrow or too wide by over a fifth.
_LEVEL = 0.002  # of each finding, over all its comparisons


def list_findings(
    trials: Findings, results: list[MethodResults], n: int, prediction_label: str | None = None, has_draws: bool = False
) -> Findings:
    """Add the findings from the results to those of the trials, and suit all their lines to the config's prediction."""
    findings, notes = list(trials.findings), list(trials.notes)
    line = _line_for_a_wrong_shape(results, trials.findings)
    for name, message in (("coverage", _poor_coverage(results, n)), ("disagreement", _disagreement(results))):
        if message:
            findings.append(Finding(name=name, message=message, line=line))
    if len(results) > 1 and results[0].error_source is None:
        notes.append("The methods were not compared, which takes standard errors from the bootstrap or Godambe.")

    choices = Choices(labels=[each.label for each in results], prediction_label=prediction_label, has_draws=has_draws)
    return Findings(findings=[_suited_to(choices, finding) for finding in findings], notes=notes)


def _suited_to(choices: Choices, finding: Finding) -> Finding:
    """Return the finding with a line that a config with these choices accepts."""
    changes = yaml.safe_load(finding.line) or {}
    completed = with_remedies(changes, choices)
    return finding if completed == changes else replace(finding, line=as_line(completed))


def _line_for_a_wrong_shape(results: list[MethodResults], of_trials: list[Finding]) -> str:
    """Choose the first change to try when the covariance seems to have the wrong shape."""
    model = results[0].model
    if "nugget" in model.held:
        return "model: {fixed: {nugget: null}}"
    if "smoothness" in model.held:  # It may be given by its own key or in `fixed`.
        return "model: {family: matern, smoothness: null, fixed: {smoothness: null}}"
    if "smoothness" not in model.estimated:
        return "model: {family: matern, smoothness: null}"

    is_composite = any(each.fit.design.method not in ("ml", "vecchia") for each in results)
    by_vecchia = {"methods": [{"method": "vecchia"}]}
    if is_composite and not first_conflict(Choices(distribution=model.distribution).after(by_vecchia)):
        return as_line(by_vecchia)
    lines = [finding.line for finding in of_trials if finding.line]
    return lines[0] if lines else "model: {family: cauchy, smoothness: null}"


def _poor_coverage(results: list[MethodResults], n: int) -> str | None:
    """Name the methods whose leave-one-out intervals hold too few or too many of the n values, if there are any."""
    by_chance = NormalDist().inv_cdf(1 - _LEVEL / 2 / len(results)) * math.sqrt(0.95 * 0.05 / n)
    low = min(_COVERAGE[0], 0.95 - by_chance)
    high = max(_COVERAGE[1], 0.95 + by_chance)
    shares = {each.label: each.loo.scores.get("coverage", 0.95) for each in results}
    poor = [f"{share:.1%} with {label}" for label, share in shares.items() if not low <= share <= high]
    return f"The 95% leave-one-out intervals cover {', and '.join(poor)}." if poor else None


def _disagreement(results: list[MethodResults]) -> str | None:
    """Name the two methods whose estimates differ most, if they differ by more than chance allows.

    Estimates from the same data are positively correlated, so taking them as independent errs on the quiet side.
    """
    gaps = []
    for first, second in combinations(results, 2):
        for name in first.model.estimated:
            estimate, error = _estimate_with_error(first, name)
            other_estimate, other_error = _estimate_with_error(second, name)
            if error and other_error:
                difference = first.model.declared(name).difference(estimate, other_estimate)
                gaps.append((abs(difference) / math.hypot(error, other_error), name, first.label, second.label))
    if not gaps:
        return None
    gap, name, *labels = max(gaps)
    if gap < NormalDist().inv_cdf(1 - _LEVEL / 2 / len(gaps)):
        return None
    return (
        f"{' and '.join(labels)} disagree on the {name} by {gap:.1f} standard errors. Methods that weigh "
        "near and far pairs differently do so when the covariance has the wrong shape."
    )


def _estimate_with_error(results: MethodResults, name: str) -> tuple[float, float | None]:
    """Return a parameter's estimate and standard error, or those of its log where its interval is on that scale."""
    value = results.model.parameters[name]
    if results.model.declared(name).scale != "log":
        return value, results.errors.se.get(name)
    lower, upper = results.errors.interval(name) or (0, 0)
    if not lower > 0:
        return value, None
    return math.log(value), math.log(max(value / lower, upper / value)) / 1.96
