import numpy as np
import pandas as pd
from _job import job

from blocklik.analysis.forms import describe_form, neighbours_above
from blocklik.analysis.targets import predict_at
from blocklik.covariance.model import Model
from blocklik.data.table.columns import read_table
from blocklik.prediction.scores import Prediction
from blocklik.storage.factors import FactorFolder
from blocklik.storage.files import read_json, write_arrays, write_json
from blocklik.storage.inputs import load_sites

with job(snakemake) as notes:
    factors = FactorFolder(snakemake.params.factors)
    sites, fitted = load_sites(snakemake.input.sites, snakemake.input.frame), read_json(snakemake.input.fit)
    new = read_table(snakemake.input.table, keep_missing=True, section="prediction.sites", **snakemake.params.table)
    neighbours = neighbours_above(len(sites.z), *snakemake.params.scale)
    result = predict_at(sites, Model(**fitted["model"]), new.coordinates, new.covariates, neighbours, factors)

    table = pd.DataFrame(new.coordinates, columns=["lon", "lat"] if new.geographic else ["x", "y"])
    table = table.assign(mean=result.mean, sd=result.sd, line=new.lines)
    known, scores = np.isfinite(new.values), None
    if known.any():
        table["observed"] = new.values
        scores = Prediction(result.mean[known], result.sd[known]).validate(new.values[known]).scores()
    table.to_csv(snakemake.output.csv, index=False)
    write_arrays(snakemake.output.places, **{name: (("site",), table[name].to_numpy()) for name in table})
    record = {"n": len(table), "scored": int(known.sum()), "scores": scores, "form": describe_form("local", neighbours)}
    write_json(snakemake.output.record, record | {"model": fitted["model"], "design": fitted["design"], "notes": notes})
