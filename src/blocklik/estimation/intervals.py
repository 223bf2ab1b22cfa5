"""Standard errors and confidence intervals, from bootstrap refits or from the Godambe information."""

import math
from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np

from blocklik.checks import real_number
from blocklik.covariance.model import Model, declared
from blocklik.covariance.parameter import PERIOD, Parameter, wrapped
from blocklik.errors import BlocklikError

if TYPE_CHECKING:
    import pandas as pd

    from blocklik.estimation.godambe import Godambe


def intervals(model: Model, source: "pd.DataFrame | Godambe", level: float = 0.95) -> "pd.DataFrame":
    """A row for each estimated parameter of a fitted `model`: `estimate`, `se`, `lower` and `upper`.

    `source` is what `godambe` returned for the model, or what `fit_many` returned for fields simulated from it.
    Of the latter, the converged rows count. Each interval is normal on its parameter's own scale, and within its
    bounds. An angle's runs clockwise from `lower` to `upper`, so `lower` is the larger if it passes through north.
    """
    import pandas as pd

    if not isinstance(model, Model):
        raise BlocklikError(f"model must be a Model, such as a fit's `.model`, and not {type(model).__name__}.")
    if not 0 < (level := real_number("level", level)) < 1:
        raise BlocklikError(f"level must be between 0 and 1, such as 0.95, not {level:g}.")
    is_table = isinstance(source, pd.DataFrame)
    has = list(source) if is_table else getattr(source, "names", ())  # type: ignore[arg-type]
    if absent := [name for name in (*model.estimated, *["converged"] * is_table) if name not in has]:
        raise BlocklikError(
            f"source has no {absent[0]!r}. Pass the result of `godambe`, or of `fit_many` with the options of the fit."
        )
    rows = {}
    for name in model.estimated:
        parameter, estimate = declared(name, model.parameters), model.parameters[name]
        if isinstance(source, pd.DataFrame):
            se, error = _from_refits(parameter, estimate, source.loc[source["converged"], name].to_numpy(float))
        else:
            se = error = source.se[name]
        rows[name] = (estimate, se, *_limits(parameter, estimate, NormalDist().inv_cdf((1 + level) / 2) * error))
    return pd.DataFrame.from_dict(rows, orient="index", columns=["estimate", "se", "lower", "upper"])


def _from_refits(parameter: Parameter, estimate: float, refits: np.ndarray) -> tuple[float, float]:
    """The standard error, and the one behind the interval. On a log scale, that is less swayed by a wild refit."""
    if len(refits) < 2:
        return math.nan, math.nan
    se = parameter.spread(refits)
    is_logged = parameter.scale == "log" and estimate > 0 and refits.min() > 0
    return se, estimate * parameter.spread(np.log(refits)) if is_logged else se


def _limits(parameter: Parameter, estimate: float, reach: float) -> tuple[float, float]:
    if math.isnan(reach):
        return math.nan, math.nan
    if parameter.scale == "circular":
        return (0.0, PERIOD) if 2 * reach >= PERIOD else (wrapped(estimate - reach), wrapped(estimate + reach))
    lower, upper = estimate - reach, estimate + reach
    if parameter.scale == "log" and estimate > 0:
        factor = math.exp(min(reach / estimate, 100))
        lower, upper = estimate / factor, estimate * factor
    return max(lower, parameter.valid[0]), min(upper, parameter.valid[1])
