"""Standard errors and confidence intervals, from bootstrap refits or from the Godambe information."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import stdtrit

from blocklik.checks import real_number
from blocklik.errors import BlocklikError, warn
from blocklik.model.model import PARAMETERS, Model, check_is_model, reported
from blocklik.model.parameter import PERIOD, Parameter, as_axis

if TYPE_CHECKING:
    import pandas as pd

    from blocklik.inference.uncertainty.godambe import Godambe


def intervals(model: Model, source: pd.DataFrame | Godambe, level: float = 0.95) -> pd.DataFrame:
    """Give standard errors and confidence intervals for the estimated parameters of a fitted model.

    Each interval is on its parameter's own scale, such as the log for a variance or a range, and within its bounds.
    An angle's runs clockwise from `lower` to `upper`, so `lower` is the larger if it passes through north.

    Parameters
    ----------
    model : Model
        The fitted model.
    source : Godambe or DataFrame
        What `godambe` returned for the model, or what `fit_many` returned for fields simulated from it. Of the
        latter, the converged rows count.
    level : float, default 0.95
        The confidence level, between 0 and 1.

    Returns
    -------
    DataFrame
        A row for each name in `model.estimated`, with `estimate`, `se`, `lower` and `upper`.

    Examples
    --------
    >>> import numpy as np, blocklik as bl
    >>> xy, model = np.random.default_rng(0).random((100, 2)), bl.Model("exponential", 0, 1, 0.3, fixed=["nugget"])
    >>> bl.intervals(model, bl.godambe(bl.vecchia(xy), model), level=0.9).index.tolist()
    ['variance', 'range']
    """
    check_is_model(model)
    level = real_number("level", level)
    if not 0 < level < 1:
        raise BlocklikError(f"level must be between 0 and 1, such as 0.95, not {level:g}.")
    _check_source(model, source)
    return intervals_from(model, source, level)


def intervals_from(
    model: Model, source: pd.DataFrame | Godambe, level: float = 0.95, factor: float = 1.0, freedom: float = math.inf
) -> pd.DataFrame:
    """Compute the table of estimates, standard errors and confidence limits that `intervals` describes.

    The errors of `source` are multiplied by `factor`, and the quantile is Student's with these degrees of `freedom`.
    """
    import pandas as pd

    quantile = float(stdtrit(freedom, (1 + level) / 2))
    rows = {}
    for name in model.estimated:
        parameter = model.declared(name)
        estimate = model.parameters[name]
        if isinstance(source, pd.DataFrame):
            se, error = _from_refits(parameter, estimate, source.loc[source["converged"], name].to_numpy(float))
        else:
            se = error = source.se[name]
        if factor < 1 and freedom == math.inf:  # a larger sample lacks the skew, which the log's spread leaves out
            se = error
        se, error = factor * se, factor * error
        lower, upper = _limits(parameter, estimate, quantile * error)
        if parameter.edge == 1 and "angle" in model.estimated:
            # Chance can stretch an isotropic field in any direction, so reaching isotropy takes two degrees of freedom.
            upper = _limits(parameter, estimate, math.sqrt(-2 * math.log(1 - level)) * error)[1]
        rows[name] = (estimate, se, lower, upper)
    return pd.DataFrame.from_dict(rows, orient="index", columns=["estimate", "se", "lower", "upper"])


def _check_source(model: Model, source: Any) -> None:
    """Refuse refits or a Godambe result whose parameters are not this model's, and warn of failed or equal refits."""
    is_table = hasattr(source, "columns")
    if is_table:
        names = source.columns
        needed = [*model.estimated, "converged"]
        allowed = [*reported(model), "converged"]
    else:
        names = getattr(source, "names", ())
        needed = allowed = list(model.estimated)
    present = [name for name in names if name in (*PARAMETERS, *model.parameters, "converged")]
    fix = "Pass the result of `godambe` for this model, or of `fit_many` with the options of its fit."
    absent = [name for name in needed if name not in present]
    if absent:
        raise BlocklikError(f"source has no {absent[0]!r}. {fix}")
    extra = [name for name in present if name not in allowed]
    if extra:
        raise BlocklikError(f"source has estimates of the {extra[0]}, and this model does not. {fix}")
    if not is_table:
        return
    good = source[source["converged"]]
    if len(good) < max(2, len(source)):
        warn(f"{len(good):,} of {len(source):,} refits converged, and only those count. Intervals need at least 2.")
    for name in model.estimated:
        if len(good) > 1 and good[name].nunique() == 1:
            warn(
                f"Every refit has the {name} {good[name].iloc[0]:g}, fixed or on a bound, so its interval has no width."
            )


def _from_refits(parameter: Parameter, estimate: float, refits: np.ndarray) -> tuple[float, float]:
    """Return a parameter's standard error from its refits, and the error on which its interval is built.

    For a parameter on a log scale the second comes from the spread of the logs, which a wild refit sways less.
    """
    if len(refits) < 2:
        return math.nan, math.nan
    se = parameter.spread(refits)
    if parameter.scale == "log" and estimate > 0 and refits.min() > 0:
        return se, estimate * parameter.spread(np.log(refits))
    return se, se


def _limits(parameter: Parameter, estimate: float, half_width: float) -> tuple[float, float]:
    """Return the limits of a confidence interval of this half-width, on the parameter's scale and within its bounds."""
    if math.isnan(half_width):
        return math.nan, math.nan
    if parameter.scale == "circular":
        # These are the directions from isotropy that meet a disc around the estimate, in the plane of ratio and angle.
        sine = 2 * math.radians(half_width)
        if sine >= 1:
            return 0.0, PERIOD
        turn = math.degrees(math.asin(sine)) / 2
        return as_axis(estimate - turn), as_axis(estimate + turn)
    lower, upper = estimate - half_width, estimate + half_width
    if parameter.scale == "log" and estimate > 0:
        factor = math.exp(min(half_width / estimate, 100))
        lower, upper = estimate / factor, estimate * factor
    low, high = parameter.search_bounds if parameter.acts_on == "formula" else parameter.valid
    return max(lower, min(low, estimate)), min(upper, max(high, estimate))
