"""The report's sentences on the data, the model and the methods. Each says what this analysis did, and no more."""

from __future__ import annotations

from typing import TYPE_CHECKING

from blocklik.analysis.records import Findings, MethodResults, Pooling, PredictionRecord, Summary
from blocklik.analysis.settings import DesignSettings
from blocklik.model.model import Model
from blocklik.report.labels import (
    amount,
    field_title,
    has_no_nugget,
    model_title,
    modelled,
    number,
    parameter_words,
    units_of,
    with_units,
)
from blocklik.report.time_wording import time_wording
from blocklik.wording import counted

if TYPE_CHECKING:
    from blocklik.config.model_section import ModelSection

SYMBOLS = (
    "τ² is the nugget, σ² the variance of the correlated part, and φ the practical range: the distance at which the "
    "correlation has fallen to about 0.05."
)
CITATION = "Alfredo Alegría, “Assessing the Impact of Block Size on Block Likelihood Estimation: A Comparative Study”."

_CONSTANT_MEANS = {
    "centred": "a constant mean, taken as known to be the sample mean",
    "zero": "a mean of zero",
    "constant": "an unknown constant mean",
}

# The opening


def opening_paragraph(results: list[MethodResults], summary: Summary, findings: Findings | None) -> str:
    """Say what most readers want first: the range, by the fits that determine it, and whether to trust the model."""
    sentences = [f"This is an estimate of the covariance of {modelled(summary)} in {time_wording(summary).domain}."]
    model = results[0].model
    determining = [method for method in results if method.fit.converged and not _is_undetermined("range", method)]
    if determining and "range" in model.estimated:
        ranges = [_range_phrase(method, summary) for method in determining]
        sentences.append(f"The {_range_name(model)} is {_joined(ranges)}.")
    sentences += [f"The fit by {method.label} did not converge." for method in results if not method.fit.converged]
    for name in ("range", "time_range"):
        labels = [method.label for method in results if _is_undetermined(name, method)]
        if labels:
            sentences.append(f"The {parameter_words(name)} is not determined by {_joined(labels)}.")
    if findings:
        found = counted(len(findings.findings), "finding") if findings.findings else "no findings"
        sentences.append(f"The checks have {found} against the model.")
    return " ".join(sentences)


def _is_undetermined(parameter: str, results: MethodResults) -> bool:
    """Tell whether a fit left this parameter on a search bound, or could not determine it."""
    return parameter in results.fit.at_bound or parameter in results.fit.undetermined


def _range_name(model: Model) -> str:
    """Name the model's range, with the axis along which it is measured if the model is anisotropic."""
    if model.ratio is None:
        return "practical range"
    if model.angle is None:
        return "practical range from east to west"
    return "practical range along the major axis"


def _range_phrase(results: MethodResults, summary: Summary) -> str:
    """Give one method's estimate of the range, such as "900 m by Vecchia (95% interval 610 to 1,330)"."""
    phrase = f"{amount(number(results.model.range, 3), summary.distance_units)} by {results.label}"
    limits = results.errors.interval("range")
    if limits:
        phrase += f" (95% interval {number(limits[0], 3)} to {number(limits[1], 3)})"
    return phrase


# The data and the model


def data_paragraph(summary: Summary, pooled: Pooling | None) -> str:
    """Say what the data are, how many there are, and what was done to them as they were read."""
    values = with_units(summary.quantity, summary.units)
    sentences = [f"The data are {time_wording(summary).data_phrase(values, pooled)}."]
    details = summary.details
    if details.get("long_name"):
        sentences.append(f"Their source describes them as “{details['long_name']}”.")
    if details.get("baseline"):
        sentences.append(f"They are anomalies from the climatology of {details['baseline']}.")
    if details.get("steps_averaged", 1) > 1:
        sentences.append(f"Each value is the mean of {details['steps_averaged']:,} time steps.")
    if details.get("rows_dropped"):
        sentences.append(f"Of {details['rows_read']:,} rows, {details['rows_dropped']:,} could not be used.")
    return " ".join(sentences)


def model_paragraph(model: Model, asked: ModelSection, summary: Summary) -> str:
    """Put the model in words: its distribution, mean and covariance, what the fit holds, and how distance is taken."""
    subject = _capitalised(modelled(summary)) if summary.transform else f"The variable {modelled(summary)}"
    parts = [_mean_phrase(asked, summary), *_sd_phrases(asked), _covariance_phrase(model)]
    distribution = summary.distribution
    sentences = [
        f"{subject} is modelled as a {distribution.title} field with {_joined(parts, ', and ')}.{distribution.meaning}",
        *time_wording(summary).model_sentences,
        *_held_sentences(model, summary),
        _distance_sentence(summary),
    ]
    return " ".join(sentences)


def _mean_phrase(asked: ModelSection, summary: Summary) -> str:
    """Describe the mean that the config asks for, such as "a mean that is linear in the coordinates and height"."""
    terms = []
    if asked.mean == "linear":
        terms.append("the coordinates")
        if "trend_time" in summary.mean_terms:
            terms.append("the time")
    terms += asked.covariates
    if not terms:
        return _CONSTANT_MEANS[asked.mean]
    phrase = f"a mean that is linear in {_joined(terms)}"
    return f"{phrase} (with no constant)" if asked.mean == "zero" else phrase


def _sd_phrases(asked: ModelSection) -> list[str]:
    """Return a phrase on how the standard deviation varies, or none if it is constant."""
    trends = [f"a polynomial of degree {degree} in {axis}" for axis, degree in asked.sd_trend.items()]
    terms = asked.sd_covariates + trends
    return [f"a standard deviation whose log is linear in {_joined(terms)}"] if terms else []


def _covariance_phrase(model: Model) -> str:
    """Describe the model's covariance, such as "an exponential covariance with a nugget"."""
    title = _with_lower_case_family(model_title(model))
    article = "an" if title[0] in "aeiou" else "a"
    nugget = "no nugget" if has_no_nugget(model) else "a nugget"
    return f"{article} {title} covariance with {nugget}"


def _held_sentences(model: Model, summary: Summary) -> list[str]:
    """Return a sentence on the values at which the fit holds parameters, if it holds any besides a nugget of zero."""
    phrases = []
    for name in model.held:
        if name == "nugget" and has_no_nugget(model):
            continue
        value = amount(f"{model.parameters[name]:g}", units_of(model.declared(name), summary))
        phrases.append(f"the {parameter_words(name)} at {value}")
    return [f"The fit holds {_joined(phrases)}."] if phrases else []


def _distance_sentence(summary: Summary) -> str:
    """Say how distances between sites are measured, and in what units."""
    if not summary.geographic:
        return f"Distances are Euclidean, in {summary.distance_units or 'the units of the coordinates'}."
    if summary.projection == "chordal":
        return "Distances are chords through the Earth, in km."
    return f"Distances are in km, on a sinusoidal projection about the meridian {summary.central_meridian:g}°."


def kriged_with(label: str, model: Model, summary: Summary) -> str:
    """Name the fit that a prediction rests on, such as "Exponential covariance of zinc, fitted by Vecchia"."""
    title = _capitalised(_with_lower_case_family(field_title(model)))
    return f"{title} of {modelled(summary)}, fitted by {label}"


# The methods


def methods_paragraph(
    results: list[MethodResults], summary: Summary, variogram_form: str, predictions: list[PredictionRecord]
) -> str:
    """Write a paragraph for a paper's methods: how the model was fitted, given errors, checked and used to predict."""
    first = results[0]
    predictor = summary.distribution.predictor
    prediction = f"prediction, by {predictor}" if predictor else _kriging_name(summary)
    variogram_sites = "all the sites" if variogram_form == "exact" else variogram_form
    sentences = [
        *_fitting_sentences(results, summary),
        *_standard_error_sentences(first, summary),
        _interval_sentence(first),
        f"Each fit was checked by leave-one-out {prediction} ({first.loo.form}).",
        f"The sample semivariogram is of {variogram_sites}.",
        *_prediction_sentences(predictions, summary),
    ]
    return " ".join(sentences)


def _fitting_sentences(results: list[MethodResults], summary: Summary) -> list[str]:
    """Say which release fitted the model, and what each method maximised."""
    version = summary.provenance.versions["blocklik"]
    objectives = [f"{_objective_phrase(method.fit.design, summary)} ({method.label})" for method in results]
    maximised = _joined(objectives, last="; and ", between="; ")
    sentences = [f"The model was fitted with blocklik {version} [1], by maximising {maximised}."]
    fit = results[0].fit
    if fit.reml:
        sentences.append("The likelihood was the restricted one (REML).")
    return sentences + time_wording(summary).fitting_sentences(fit.pooled)


def _objective_phrase(design: DesignSettings, summary: Summary) -> str:
    """Describe the likelihood that a design gives, such as "the pairwise likelihood of sites closer than 200 km"."""
    nearest = f"its {design.neighbours} nearest" if design.neighbours else ""
    cutoff = amount(f"closer than {design.cutoff or 0:,.10g}", summary.distance_units)
    match design.method:
        case "vecchia":
            return f"Vecchia's approximation, with each site given {nearest} predecessors in max-min order"
        case "pcl":
            pairs = f"each site with {nearest}" if nearest else f"sites {cutoff}"
            return f"the pairwise likelihood of {pairs}"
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


def _standard_error_sentences(results: MethodResults, summary: Summary) -> list[str]:
    """Return a sentence on each kind of standard errors that was computed: jackknife, bootstrap and Godambe."""
    errors = time_wording(summary).model_based_errors
    sentences = []
    if results.fit.jackknife:
        sentences.append(
            "The pooled standard errors are from a jackknife over the times, which takes them as independent."
        )
    bootstrap = results.bootstrap
    if bootstrap:
        form = "exactly" if bootstrap.form == "exact" else f"in an approximate form ({bootstrap.form})"
        sentences.append(
            f"Parametric bootstrap {errors} are from {bootstrap.replicates:,} fields, simulated {form} "
            "from each method's fitted model and refitted with its design."
        )
    if results.godambe:
        count = results.godambe.replicates
        how = f"estimated from {count:,} simulated fields" if count else "computed exactly"
        sentences.append(f"Godambe (sandwich) {errors} have the variance of the score {how}.")
    return sentences


def _interval_sentence(results: MethodResults) -> str:
    """Say which standard errors give the 95% intervals and on what scale, or that there are none."""
    if not results.error_source:
        return "No standard errors were computed."
    source = results.error_source.replace("godambe", "Godambe")
    model = results.model
    logged = [f"the {parameter_words(name)}" for name in model.estimated if model.declared(name).scale == "log"]
    scale = f", on a log scale for {_joined(logged)}" if logged else ""
    return f"The 95% intervals are from the {source} errors{scale}."


def _prediction_sentences(predictions: list[PredictionRecord], summary: Summary) -> list[str]:
    """Say how any predictions were made, and how any draws for the mean over an area were."""
    sentences = []
    forms = [record.form for record in predictions if record.form]
    if forms:
        predictor = summary.distribution.predictor or _kriging_name(summary)
        scale = ", transformed back to the data's scale" if summary.transform else ""
        sentences.append(
            f"Predictions are of new observations, by {predictor} ({forms[0]}){scale}. They take the "
            "covariance parameters as known."
        )
    simulations = "; ".join(dict.fromkeys(record.simulation for record in predictions if record.simulation))
    if simulations:
        sentences.append(f"The intervals of means over an area are from conditional simulation ({simulations}).")
    return sentences


def _kriging_name(summary: Summary) -> str:
    """Name the kind of kriging that the mean's terms call for: simple, ordinary or universal."""
    if not summary.mean_terms:
        return "simple kriging"
    if summary.mean_terms == ["constant"]:
        return "ordinary kriging"
    return "universal kriging"


# Grammar


def _with_lower_case_family(title: str) -> str:
    """Write a model's title for the middle of a sentence. Families that are named after people keep their capitals."""
    return title.replace("Exponential", "exponential").replace("Spherical", "spherical")


def _capitalised(text: str) -> str:
    """Make the first letter a capital, and leave the rest as they are."""
    return text[0].upper() + text[1:]


def _joined(items: list[str], last: str = " and ", between: str = ", ") -> str:
    """Join items as in a sentence, such as "a, b and c"."""
    if len(items) == 1:
        return items[0]
    return between.join(items[:-1]) + last + items[-1]
