"""The report's sentences on the data, the model and the methods. Each says what this analysis did, and no more."""

from typing import TYPE_CHECKING

from blocklik.analysis.records import (
    Findings,
    MethodResults,
    Pooling,
    PredictionRecord,
    Summary,
)
from blocklik.analysis.settings import DesignSettings
from blocklik.model.model import Model
from blocklik.report.estimates import extent_of, field_title, model_title, modelled, number, units_of, with_units
from blocklik.wording import counted

if TYPE_CHECKING:
    from blocklik.config.model_section import ModelSection

SYMBOLS = (
    "τ² is the nugget, σ² the variance of the correlated part, and φ the practical range: the distance at which the "
    "correlation has fallen to about 0.05."
)
CITATION = "Alfredo Alegría, “Assessing the Impact of Block Size on Block Likelihood Estimation: A Comparative Study”."


def kriged_with(label: str, model: Model, summary: Summary) -> str:
    title = _lowered(field_title(model))
    return f"{title[0].upper()}{title[1:]} of {modelled(summary)}, fitted by {label}"


def time_words(time: str | float, summary: Summary) -> str:
    return time if isinstance(time, str) else f"{time:,.10g} {summary.time_units}".strip()


def data_words(summary: Summary, pooled: Pooling | None) -> str:
    details, times = summary.details, summary.times
    words = f"The data are {with_units(summary.quantity, summary.units)}{':' if times else ' at'} {extent_of(summary, pooled)}"
    words += f", from {time_words(times.first, summary)} to {time_words(times.last, summary)}." if times else "."
    if details.get("long_name"):
        words += f" Their source describes them as “{details['long_name']}”."
    if details.get("baseline"):
        words += f" They are anomalies from the climatology of {details['baseline']}."
    if details.get("steps_averaged", 1) > 1:
        words += f" Each value is the mean of {details['steps_averaged']:,} time steps."
    if details.get("rows_dropped"):
        words += f" Of {details['rows_read']:,} rows, {details['rows_dropped']:,} could not be used."
    return words


def model_words(model: Model, asked: "ModelSection", summary: Summary, is_pooled: bool) -> str:
    axes = ["the coordinates", *["the time"] * ("trend_time" in summary.mean_terms)]
    mean = {
        "centred": "a constant mean, taken as known to be the sample mean",
        "zero": "a mean of zero",
        "constant": "an unknown constant mean",
        "linear": f"a mean that is linear in {_joined(axes)}",
    }[asked.mean]
    if asked.covariates:
        terms = axes * (asked.mean == "linear") + asked.covariates
        mean = f"a mean that is linear in {_joined(terms)}" + " (with no constant)" * (asked.mean == "zero")
    parts = [mean]
    trends = [f"a polynomial of degree {degree} in {axis}" for axis, degree in asked.sd_trend.items()]
    if varying := asked.sd_covariates + trends:
        parts.append(f"a standard deviation whose log is linear in {_joined(varying)}")
    title, has_none = _lowered(model_title(model)), "nugget" in model.held and model.nugget == 0
    parts.append(f"{'an' if title[0] in 'aeiou' else 'a'} {title} covariance with {'no' if has_none else 'a'} nugget")
    subject = modelled(summary)
    subject = f"T{subject[1:]}" if summary.transform else f"The variable {subject}"
    words = f"{subject} is modelled as a {summary.distribution.title} field with {_joined(parts, ', and ')}."
    words += summary.distribution.meaning
    if is_pooled:
        words += " Each time is an independent field with a mean of its own, and all share that covariance."
    if model.time_range is not None:
        words += " A lag in time counts as a distance, so that the correlation is about 0.05 after the time range ψ."
    if held := [name for name in model.held if not (name == "nugget" and has_none)]:
        values = [
            f"the {name.replace('_', ' ')} at {model.parameters[name]:g} {units_of(model.declared(name), summary)}".strip()
            for name in held
        ]
        words += f" The fit holds {_joined(values)}."
    if not summary.geographic:
        return f"{words} Distances are Euclidean, in {summary.distance_units or 'the units of the coordinates'}."
    if summary.projection == "chordal":
        return f"{words} Distances are chords through the Earth, in km."
    return f"{words} Distances are in km, on a sinusoidal projection about the meridian {summary.central_meridian:g}°."


def opening(results: list[MethodResults], summary: Summary, findings: Findings | None) -> str:
    """What most readers want first: the range, by the fits that determine it, and whether to trust the model."""
    model, ranges = results[0].model, []
    unsure = {each.label: [*each.fit.at_bound, *each.fit.undetermined] for each in results}
    words = [
        f"This is an estimate of the covariance of {modelled(summary)} in space{' and time' * bool(model.time_range)}."
    ]
    for each in results:
        if each.fit.converged and "range" in model.estimated and "range" not in unsure[each.label]:
            limits = each.errors.interval("range")
            interval = f" (95% interval {number(limits[0], 3)} to {number(limits[1], 3)})" if limits else ""
            ranges.append(
                f"{number(each.model.range, 3)} {summary.distance_units}".strip() + f" by {each.label}{interval}"
            )
    if ranges:
        axis = "" if model.ratio is None else " from east to west" if model.angle is None else " along the major axis"
        words.append(f"The practical range{axis} is {_joined(ranges)}.")
    words += [f"The fit by {each.label} did not converge." for each in results if not each.fit.converged]
    for name in ("range", "time_range"):
        if labels := [label for label, names in unsure.items() if name in names]:
            words.append(f"The {name.replace('_', ' ')} is not determined by {_joined(labels)}.")
    if findings:
        count = len(findings.findings)
        words.append(f"The checks have {counted(count, 'finding') if count else 'no findings'} against the model.")
    return " ".join(words)


def methods_words(
    results: list[MethodResults], summary: Summary, sampled: str, predictions: list[PredictionRecord]
) -> str:
    """`sampled` is the variogram's form."""
    first, version = results[0], summary.provenance.versions["blocklik"]
    how = _joined([f"{_design_words(each.fit.design, summary)} ({each.label})" for each in results], "; and ", "; ")
    words = [f"The model was fitted with blocklik {version} [1], by maximising {how}."]
    if first.fit.reml:
        words.append("The likelihood was the restricted one (REML).")
    if pooled := first.fit.pooled:
        words.append(
            f"Each of {counted(pooled.times, 'time')} was fitted alone, and then all by their summed objective."
        )
    if first.fit.jackknife:
        words.append("The pooled standard errors are from a jackknife over the times, which takes them as independent.")
    scaled = " (of one time, scaled to all)" * bool(pooled)
    if boot := first.bootstrap:
        form = "exactly" if boot.form == "exact" else f"in an approximate form ({boot.form})"
        words.append(
            f"Parametric bootstrap standard errors{scaled} are from {boot.replicates:,} fields, simulated {form} "
            "from each method's fitted model and refitted with its design."
        )
    if first.godambe:
        count = first.godambe.replicates
        variability = f"estimated from {count:,} simulated fields" if count else "computed exactly"
        words.append(f"Godambe (sandwich) standard errors{scaled} have the variance of the score {variability}.")
    if source := first.error_source:
        logged = [
            f"the {name.replace('_', ' ')}"
            for name in first.model.estimated
            if first.model.declared(name).scale == "log"
        ]
        scale = f", on a log scale for {_joined(logged)}" if logged else ""
        words.append(f"The 95% intervals are from the {source.replace('godambe', 'Godambe')} errors{scale}.")
    else:
        words.append("No standard errors were computed.")
    kriging = {(): "simple", ("constant",): "ordinary"}.get(tuple(summary.mean_terms), "universal") + " kriging"
    how = f"prediction, by {predictor}" if (predictor := summary.distribution.predictor) else kriging
    words.append(f"Each fit was checked by leave-one-out {how} ({first.loo.form}).")
    words.append(f"The sample semivariogram is of {'all the sites' if sampled == 'exact' else sampled}.")
    if forms := [each.form for each in predictions if each.form]:
        back = ", transformed back to the data's scale" * bool(summary.transform)
        words.append(
            f"Predictions are of new observations, by {predictor or kriging} ({forms[0]}){back}. They take the "
            "covariance parameters as known."
        )
    if drawn := list(dict.fromkeys(each.simulation for each in predictions if each.simulation)):
        words.append(f"The intervals of means over an area are from conditional simulation ({'; '.join(drawn)}).")
    return " ".join(words)


def _design_words(design: DesignSettings, summary: Summary) -> str:
    nearest = f"its {design.neighbours} nearest" if design.neighbours else ""
    cutoff = f"closer than {design.cutoff or 0:,.10g} {summary.distance_units}".strip()
    match design.method:
        case "vecchia":
            return f"Vecchia's approximation, with each site given {nearest} predecessors in max-min order"
        case "pcl":
            return "the pairwise likelihood of " + (f"each site with {nearest}" if nearest else f"sites {cutoff}")
        case "bicl":
            pairs = f"each given {nearest}" if nearest else cutoff
            pairings = counted(design.configurations or 0, "random pairing")
            return f"the bi-conditional likelihood of two-site blocks {pairs}, over {pairings} of the sites"
        case "bcl" if design.blocks != 1:
            pairs = f"each paired with {nearest}" if nearest else f"paired where their centroids are {cutoff}"
            return f"the block likelihood of {design.blocks:,} k-means blocks, {pairs}"
        case "ml" | "bcl":
            return "the full likelihood"
    return f"the composite likelihood {design.method}"


def _lowered(title: str) -> str:
    """The other families are named after people."""
    return title.replace("Exponential", "exponential").replace("Spherical", "spherical")


def _joined(items: list[str], last: str = " and ", between: str = ", ") -> str:
    return last.join(filter(None, [between.join(items[:-1]), items[-1]]))
