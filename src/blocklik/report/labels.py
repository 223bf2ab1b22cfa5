"""How tables, figures and sentences write numbers, units and the names of models and parameters.

The workflow's planning imports this module, so it must not import pandas, SciPy or Matplotlib.
"""

import math

from blocklik.analysis.records import Summary
from blocklik.inference.distributions import DISTRIBUTIONS
from blocklik.model.families import FAMILIES
from blocklik.model.model import Model
from blocklik.model.parameter import Parameter

_TRANSFORMS = {"log": "the log of ", "sqrt": "the square root of ", "boxcox": "the Box-Cox transform of "}


def number(value: float | None, digits: int = 4) -> str:
    """Write a number to `digits` significant figures, without an exponent where that is readable."""
    if value is None or math.isnan(value):
        return "n/a"
    if value == 0 or not 1e-7 <= abs(value) < 1e10:
        return f"{value:.{digits}g}"
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(value))))
    return f"{value:,.{decimals}f}"


def with_error(value: float, se: float | None) -> str:
    """Write an estimate, followed in brackets by its standard error if it has one."""
    return number(value) if se is None else f"{number(value)} ({number(se, 3)})"


def with_units(name: str, units: str) -> str:
    """Write a heading such as "Distance (km)", or just the name if there are no units."""
    return f"{name} ({units})" if units else name


def amount(value: str, units: str) -> str:
    """Write an amount such as "200 km", or just the value if there are no units."""
    return f"{value} {units}".strip()


def time_words(time: str | float, summary: Summary) -> str:
    """Write a time: a label as it is, and a number with the data's units of time."""
    return time if isinstance(time, str) else amount(f"{time:,.10g}", summary.time_units)


def modelled(summary: Summary) -> str:
    """Name the values on the scale that the model describes, such as "the log of zinc"."""
    return _TRANSFORMS.get(summary.transform or "", "") + summary.quantity


def shown(model: Model) -> list[str]:
    """Return the parameters that get columns in tables. A shape that was given is part of the family's name instead."""
    shapes = FAMILIES[model.family].shapes
    return [name for name in model.parameters if name in model.estimated or name not in shapes]


def has_no_nugget(model: Model) -> bool:
    """Tell whether the model holds its nugget at zero."""
    return "nugget" in model.held and model.nugget == 0


def model_title(model: Model) -> str:
    """Name a model's covariance with any shapes that were given, such as "anisotropic Matérn (1.5)"."""
    title = FAMILIES[model.family].title
    given_shapes = [f"{value:g}" for name, value in model.parameters.items() if name not in shown(model)]
    if given_shapes:
        title += f" ({', '.join(given_shapes)})"
    if model.time_range is not None:
        title = f"space-time {title}"
    if model.ratio is not None:
        title = f"anisotropic {title}"
    return title


def field_title(model: Model) -> str:
    """Name a model for a caption: its covariance, after its distribution if that is not Gaussian."""
    covariance = f"{model_title(model)} covariance"
    if model.is_gaussian:
        return covariance
    return f"{DISTRIBUTIONS[model.distribution].title} field, {covariance}"


def parameter_words(name: str) -> str:
    """Write a parameter's name as words, such as "time range"."""
    return name.replace("_", " ")


def parameter_heading(model: Model, name: str, summary: Summary) -> str:
    """Label an axis with a parameter's name, symbol and units, such as "Range φ (km)"."""
    return f"{parameter_words(name).capitalize()} {symbol_of(model, name, summary)}"


def symbol_of(model: Model, name: str, summary: Summary) -> str:
    """Head a column with a parameter's symbol and units, such as "φ (km)"."""
    parameter = model.declared(name)
    return with_units(parameter.symbol, units_of(parameter, summary))


def units_of(parameter: Parameter, summary: Summary) -> str:
    """Return a parameter's units, in terms of those of the data's values, distances and times."""
    return parameter.units.format(
        values=summary.units, squared=_variance_units(summary), distance=summary.distance_units, time=summary.time_units
    )


def _variance_units(summary: Summary) -> str:
    """Return the units of the modelled values' variance. After a log or a Box-Cox transform it has none."""
    units = summary.units
    if summary.transform == "sqrt":
        return units
    if summary.transform or not units:
        return ""
    is_one_word = units.lstrip("°").isalpha()
    return f"{units}²" if is_one_word else f"({units})²"
