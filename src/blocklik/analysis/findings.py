"""Plain findings against the model, each with the config line to try: the trials', and two from the results."""

import math
from itertools import combinations
from statistics import NormalDist

from blocklik.analysis.results import MethodResults, Record

_COVERAGE = (0.88, 0.99)  # outside these, 95% intervals are too narrow or too wide by over a fifth
_LEVEL = 0.002  # of each finding, over all its comparisons
_VECCHIA, _SMOOTHNESS = "methods: [{method: vecchia}]", "model: {family: matern, smoothness: null}"


def list_findings(trials: Record, results: list[MethodResults], n: int) -> Record:
    """`trials` is from `try_wider_models`, and so is the form of the result."""
    findings, notes = list(trials["findings"]), list(trials["notes"])
    model = results[0].model
    is_composite = any(each.fit["design"]["method"] not in ("ml", "vecchia") for each in results)
    line = _VECCHIA if is_composite and model.is_gaussian else None
    if "nugget" in model.held:
        line = "model: {fixed: {nugget: null}}"
    elif "smoothness" not in model.estimated:
        line = _SMOOTHNESS
    line = line or (findings[0]["try"] if findings else "model: {family: cauchy, smoothness: null}")
    for name, message in (("coverage", _poor_coverage(results, n)), ("disagreement", _disagreement(results))):
        findings += [{"finding": name, "message": message, "try": line}] if message else []
    if len(results) > 1 and results[0].errors[0] is None:
        notes.append("The methods were not compared, which takes standard errors from the bootstrap or Godambe.")
    return {"findings": findings, "notes": notes}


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
