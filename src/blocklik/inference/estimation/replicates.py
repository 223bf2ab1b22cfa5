"""Fits of many replicates on one design: the bootstrap, and simulation studies."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from blocklik.checks import finite_array
from blocklik.designs.design import Design, check_design
from blocklik.errors import BlocklikError, warn
from blocklik.inference.estimation.fit import StationaryFitter
from blocklik.inference.estimation.fitter import Fit, Fitter, named_coefficients
from blocklik.inference.estimation.mean import FORGOTTEN_MEAN
from blocklik.model.model import Model, reported
from blocklik.model.request import requested_model
from blocklik.progress import progress

if TYPE_CHECKING:
    import pandas as pd


def fit_many(
    design: Design,
    fields: ArrayLike,
    family: str,
    covariates: ArrayLike | None = None,
    smoothness: float | None = None,
    *,
    anisotropy: bool = False,
    fixed: Mapping[str, float] | None = None,
    reml: bool = False,
) -> pd.DataFrame:
    """Fit each row of `fields` by itself, sharing factorisations between rows where that is quicker.

    Parameters
    ----------
    fields : array of shape (replicates, n)
        A row of values for each field, as `simulate` gives them.
    design, family
        As in `fit`.
    covariates, smoothness, fixed : optional
        As in `fit`. For a bootstrap, give the options of the original fit.
    anisotropy, reml : bool, default False
        As in `fit`.

    Returns
    -------
    DataFrame
        A row for each field, with `nugget`, `variance`, `range`, any other estimates, `converged`, `loglik`,
        `at_bound` and `message`, then `coefficient_0` and so on. A field that cannot be fitted keeps its row, with
        NaN estimates and the cause in `message`.

    Examples
    --------
    >>> import numpy as np, blocklik as bl
    >>> xy = np.random.default_rng(0).random((100, 2))
    >>> fields = bl.simulate(xy, bl.Model("exponential", 0.1, 1, 0.3), replicates=3)
    >>> bl.fit_many(bl.vecchia(xy), fields, "exponential")["converged"].tolist()
    [True, True, True]
    """
    check_design(design)
    values = finite_array("fields", fields)
    if values.ndim != 2 or values.shape[1] != design.n or not len(values):
        raise BlocklikError(f"fields needs the shape (replicates, {design.n}), not {values.shape}.")
    model = requested_model(design.coordinates, family, smoothness, anisotropy, fixed, timed=design.has_time)
    fitter = StationaryFitter(design, model, covariates, reml)
    table = fit_replicates(fitter, values)
    if np.mean([fitter.lacks_constant(z) for z in values[:9]]) > 0.5:
        warn(FORGOTTEN_MEAN)
    return table


def fit_replicates(fitter: Fitter, fields: np.ndarray) -> pd.DataFrame:
    """Fit each row of `fields`, and return the table that `fit_many` describes."""
    import pandas as pd

    results: dict[int, Fit | BlocklikError] = dict(fitter.fit_together(fields))
    remaining = [replicate for replicate in range(len(fields)) if replicate not in results]
    for replicate in progress(remaining, "Fitting replicates", "fits"):
        try:
            results[replicate] = fitter.fit(fields[replicate], show_progress=False)
        except BlocklikError as error:
            results[replicate] = error

    table = pd.DataFrame([_row(results[replicate], fitter.model) for replicate in range(len(fields))])
    failures = int((~table["converged"]).sum())
    if failures:
        warn(f"{failures:,} of {len(table):,} fits failed or did not converge; see their `message`.")
    flat = [result for result in results.values() if isinstance(result, Fit) and result.undetermined]
    if flat:
        warn(f"{len(flat):,} of {len(table):,} fits leave a parameter undetermined. {flat[0].message}")
    return table


def _row(result: Fit | BlocklikError, requested: Model) -> dict[str, Any]:
    """Return one replicate's row of the table of fits. A fit that failed has NaN estimates, and its error's message."""
    names = reported(requested)
    if isinstance(result, BlocklikError):
        status = {"converged": False, "loglik": math.nan, "at_bound": "", "message": str(result)}
        return dict.fromkeys(names, math.nan) | status
    return {
        **{name: getattr(result.model, name) for name in names},
        "converged": result.converged,
        "loglik": result.loglik,
        "at_bound": " ".join(result.at_bound),
        "message": result.message,
        **named_coefficients(result.coefficients, result.sd_coefficients),
    }
