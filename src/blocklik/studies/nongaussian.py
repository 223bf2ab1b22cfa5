"""What bi-CL gains over PCL on wrapped and skew-Gaussian fields, and at what cost."""

import time
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from blocklik.designs.design import Design
from blocklik.inference.distributions import DISTRIBUTIONS
from blocklik.inference.simulation import simulator_for
from blocklik.model.model import Model
from blocklik.model.nongaussian import model_of
from blocklik.studies.efficiency import with_standard_errors


def fit_and_time_replicates(designs: Mapping[str, Design], truth: Model, seed: int, numbers: range) -> pd.DataFrame:
    """Simulate the numbered fields, fit each with every design, and tabulate the estimates and processor times.

    The fields' mean is 0, and is estimated.
    """
    first = next(iter(designs.values()))
    fields = simulator_for(first.points, truth, None).draw(seed, "replicate", numbers)
    distribution = DISTRIBUTIONS[truth.distribution]
    rows = []
    for label, design in designs.items():
        constant = np.ones((design.n, 1))
        fitter = distribution.fitter(design, replace(truth, fixed=()), constant, False, None)
        fitter.fit(fields[0], show_progress=False)  # This loads the kernels, which is not to be timed.
        for number, z in zip(numbers, fields, strict=True):
            start = time.process_time()
            fit = fitter.fit(z, show_progress=False)
            status = {"converged": fit.converged, "at_bound": " ".join(fit.at_bound)}
            estimates = fit.model.parameters | {"mean": float(np.sum(np.asarray(fit.coefficients)))}
            seconds = time.process_time() - start
            rows.append({"replicate": number, "label": label, **estimates, **status, "seconds": seconds})
    return pd.DataFrame(rows)


def gain_table(scenarios: Iterable[tuple[Mapping[str, Any], pd.DataFrame]]) -> pd.DataFrame:
    """Tabulate bi-CL's gain and cost for each true model and parameter.

    The gain is the RMSE of PCL over that of bi-CL, and nothing is trimmed.
    """
    rows = []
    for record, fits in scenarios:
        model = model_of(record)
        truth = model.parameters | {"mean": 0.0}
        pcl = fits[fits["label"] == "PCL"]
        bicl = fits[fits["label"] == "bi-CL"]
        pcl_errors = _estimation_errors(pcl, truth, model.distribution)
        bicl_errors = _estimation_errors(bicl, truth, model.distribution)
        gains, standard_errors = with_standard_errors(pcl_errors, bicl_errors)
        of_scenario = {
            "replicates": len(pcl),
            **_relative_cost(pcl["seconds"], bicl["seconds"]),
            "not_converged": int((~fits["converged"]).sum()),
        }
        for k, name in enumerate([*truth, "global"]):
            row = {"skew": None, **record, "parameter": name, "gain": gains[k], "gain_se": standard_errors[k]}
            if name in truth:
                row |= _bias_and_rmse("pcl", pcl_errors[:, k])
                row |= _bias_and_rmse("bicl", bicl_errors[:, k])
            rows.append(row | of_scenario)
    table = pd.DataFrame(rows)
    leading = ["distribution", "family", "nugget", "variance", "range", "skew"]
    return table[[*leading, *table.drop(columns=leading)]]


def _estimation_errors(fits: pd.DataFrame, truth: dict[str, float], distribution: str) -> np.ndarray:
    """Return the estimates less the truth, as (replicate, parameter).

    The last parameter is the mean, whose error for directions is the shorter way round the circle.
    """
    errors = fits[list(truth)].to_numpy() - list(truth.values())
    errors[:, -1] = DISTRIBUTIONS[distribution].nearest_equivalent(errors[:, -1], 0)
    return errors


def _relative_cost(pcl_seconds: pd.Series, bicl_seconds: pd.Series) -> dict[str, float]:
    """Return each method's mean time for a fit, and the ratio of bi-CL's to PCL's with its standard error."""
    cost = bicl_seconds.sum() / pcl_seconds.sum()
    return {
        "pcl_seconds": pcl_seconds.mean(),
        "bicl_seconds": bicl_seconds.mean(),
        "cost": cost,
        "cost_se": (bicl_seconds - cost * pcl_seconds.to_numpy()).sem() / pcl_seconds.mean(),
    }


def _bias_and_rmse(method: str, errors: np.ndarray) -> dict[str, float]:
    """Return the table's columns for one method and parameter: the bias, its standard error, and the RMSE."""
    column = pd.Series(errors)
    return {
        f"{method}_bias": column.mean(),
        f"{method}_bias_se": column.sem(),
        f"{method}_rmse": np.sqrt((column**2).mean()),
    }
