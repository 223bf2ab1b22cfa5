import numpy as np
from _job import job

from blocklik.analysis.forms import describe_form, neighbours_above
from blocklik.covariance.model import Model
from blocklik.errors import NotPositiveDefiniteError, warn
from blocklik.prediction.kriging import Kriging
from blocklik.storage.factors import FactorFolder
from blocklik.storage.files import read_json, write_arrays, write_json
from blocklik.storage.inputs import load_sites

with job(snakemake) as notes:
    factors = FactorFolder(snakemake.params.factors)
    sites = load_sites(snakemake.input.sites, snakemake.input.frame)
    model = Model(**read_json(snakemake.input.fit)["model"])
    neighbours = neighbours_above(len(sites.z), *snakemake.params.scale)
    try:
        result = Kriging(sites.xy, sites.z, model, sites.covariates, factors).leave_one_out(neighbours)
        residuals, sd, scores = result.residuals, result.sd, result.scores()
    except NotPositiveDefiniteError as error:  # one method's singular fit should not cost the others their table
        warn(f"There is no leave-one-out. {error}")
        residuals = sd = np.full(len(sites.z), np.nan)
        scores = {}
    write_arrays(snakemake.output.residuals, residual=(("site",), residuals), sd=(("site",), sd))
    write_json(snakemake.output.record, {"scores": scores, "form": describe_form("local", neighbours), "notes": notes})
