"""Plain findings against the model, each with the config line to try: the trials', and two from the results."""

import math
from itertools import combinations
from statistics import NormalDist

from blocklik.analysis.remedies import suited_to_prediction
from blocklik.analysis.results import MethodResults, Record

_COVERAGE = (0.88, 0.99)  # outside these, 95% intervals are too narrow or too wide by over a fifth
_LEVEL = 0.002  # of each finding, over all its comparisons


def list_findings(
    trials: Record, results: list[MethodResults], n: int, has_label: bool = False, has_draws: bool = False
) -> Record:
    """Add the findings from the results to those of `try_wider_models`, in the same form.

    The last two arguments say whether the config's `prediction` names a method, and whether it asks for draws.
    """
    findings, notes = list(trials["findings"]), list(trials["notes"])
    line = _line_for_a_wrong_shape(results, findings)
    for name, message in (("coverage", _poor_coverage(results, n)), ("disagreement", _disagreement(results))):
        if message:
            findings.append({"finding": name, "message": message, "try": line})
    if len(results) > 1 and results[0].errors[0] is None:
        notes.append("The methods were not compared, which takes standard errors from the bootstrap or Godambe.")
    suited = [each | {"try": suited_to_prediction(each["try"], has_label, has_draws)} for each in findings]
    return {"findings": suited, "notes": notes}


def _line_for_a_wrong_shape(results: list[MethodResults], of_trials: list[Record]) -> str:
    """Choose the first change to try when the covariance seems to have the wrong shape."""
    model = results[0].model
    if "nugget" in model.held:
        return "model: {fixed: {nugget: null}}"
    if "smoothness" in model.held:  # it may be given by its own key or in `fixed`
        return "model: {family: matern, smoothness: null, fixed: {smoothness: null}}"
    if "smoothness" not in model.estimated:
        return "model: {family: matern, smoothness: null}"
    is_composite = any(each.fit["design"]["method"] not in ("ml", "vecchia") for each in results)
    if is_composite and model.is_gaussian:
        return "methods: [{method: vecchia}]"
    lines = [each["try"] for each in of_trials if each["try"]]
    return lines[0] if lines else "model: {family: cauchy, smoothness: null}"


def _poor_coverage(results: list[MethodResults], n: int) -> str | None:
    chance = NormalDist().inv_cdf(1 - _LEVEL / 2 / len(results)) * math.sqrt(0.95 * 0.05 / n)
    low, high = min(_COVERAGE[0], 0.95 - chance), max(_COVERAGE[1], 0.95 + chance)
    shares = {each.label: each.loo["scores"].get("coverage", 0.95) for each in results}
    poor = [f"{share:.1%} with {label}" for label, share in shares.items() if not low <= share <= high]
    return f"The 95% leave-one-out intervals cover {', and '.join(poor)}." if poor else None


def _disagreement(results: list[MethodResults]) -> str | None:
    """Estimates from the same data are positively correlated, so taking them as independent errs on the quiet side."""
    gaps = []
    for first, second in combinations(results, 2):
        for name in first.model.estimated:
            (one, its_error), (other, other_error) = _on_its_scale(first, name), _on_its_scale(second, name)
            if its_error and other_error:
                gap = abs(first.model.declared(name).difference(one, other)) / math.hypot(its_error, other_error)
                gaps.append((gap, name, first.label, second.label))
    if not gaps or max(gaps)[0] < NormalDist().inv_cdf(1 - _LEVEL / 2 / len(gaps)):
        return None
    distance, name, *labels = max(gaps)
    return (
        f"{' and '.join(labels)} disagree on the {name} by {distance:.1f} standard errors. Methods that weigh "
        "near and far pairs differently do so when the covariance has the wrong shape."
    )


def _on_its_scale(results: MethodResults, name: str) -> tuple[float, float | None]:
    """An estimate and its standard error, or those of its log where its interval is on that scale."""
    value, errors = results.model.parameters[name], results.errors[1]
    if results.model.declared(name).scale != "log":
        return value, errors.get("se", {}).get(name)
    lower, upper = errors.get("intervals", {}).get(name, (0, 0))
    return (math.log(value), math.log(max(value / lower, upper / value)) / 1.96) if lower > 0 else (value, None)
