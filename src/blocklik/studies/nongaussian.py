"""What bi-CL gains over PCL on these fields, and at what cost."""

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
    """A row for each field and design, with its processor time. The fields' mean is 0, and is estimated."""
    first = next(iter(designs.values()))
    fields, rows = simulator_for(first.points, truth, None).draw(seed, "replicate", numbers), []
    for label, design in designs.items():
        fitter = DISTRIBUTIONS[truth.distribution].fitter(
            design, replace(truth, fixed=()), np.ones((design.n, 1)), False, None
        )
        fitter.fit(fields[0], show_progress=False)  # so that loading the kernels is not timed
        for number, z in zip(numbers, fields, strict=True):
            start = time.process_time()
            fit = fitter.fit(z, show_progress=False)
            status = {"converged": fit.converged, "at_bound": " ".join(fit.at_bound)}
            estimates = fit.model.parameters | {"mean": float(np.sum(np.asarray(fit.coefficients)))}
            rows.append({"replicate": number, "label": label, **estimates, **status})
            rows[-1]["seconds"] = time.process_time() - start
    return pd.DataFrame(rows)


def gain_table(scenarios: Iterable[tuple[Mapping[str, Any], pd.DataFrame]]) -> pd.DataFrame:
    """A row for each true model and parameter. `gain` is the RMSE of PCL over that of bi-CL, and nothing is trimmed."""
    rows = []
    for record, fits in scenarios:
        truth = model_of(record).parameters | {"mean": 0.0}
        pcl, bicl = (fits[fits["label"] == label] for label in ("PCL", "bi-CL"))
        errors = [each[list(truth)].to_numpy() - list(truth.values()) for each in (pcl, bicl)]
        distribution = DISTRIBUTIONS[model_of(record).distribution]
        for each in errors:
            each[:, -1] = distribution.nearest_equivalent(each[:, -1], 0)
        cost = bicl["seconds"].sum() / pcl["seconds"].sum()
        whole = {
            "replicates": len(pcl),
            "pcl_seconds": pcl["seconds"].mean(),
            "bicl_seconds": bicl["seconds"].mean(),
            "cost": cost,
            "cost_se": (bicl["seconds"] - cost * pcl["seconds"].to_numpy()).sem() / pcl["seconds"].mean(),
            "not_converged": int((~fits["converged"]).sum()),
        }
        for k, (name, gain, se) in enumerate(zip([*truth, "global"], *with_standard_errors(*errors), strict=True)):
            row = {"skew": None, **record, "parameter": name, "gain": gain, "gain_se": se}
            for method, own in zip(("pcl", "bicl"), errors if name in truth else [], strict=False):
                column = pd.Series(own[:, k])
                row |= {f"{method}_bias": column.mean(), f"{method}_bias_se": column.sem()}
                row[f"{method}_rmse"] = np.sqrt((column**2).mean())
            rows.append(row | whole)
    table = pd.DataFrame(rows)
    return table[
        [*(first := ["distribution", "family", "nugget", "variance", "range", "skew"]), *table.drop(columns=first)]
    ]
