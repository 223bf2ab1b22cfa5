import json

import numpy as np
from _job import job

from blocklik.analysis.forms import describe_form, neighbours_above
from blocklik.analysis.kriging import predict_at
from blocklik.analysis.observations import load_observations
from blocklik.analysis.sites import load_sites
from blocklik.analysis.storage import read_json
from blocklik.analysis.targets import grid_axes, write_grid
from blocklik.covariance.model import Model
from blocklik.prediction.shared_factors import share_factors_in

with job(snakemake):
    share_factors_in(snakemake.params.factors)
    files = snakemake.input
    sites, model = load_sites(files.sites, files.frame), read_json(files.fit)["model"]
    x, y = grid_axes(load_observations(files.observations, files.description), **snakemake.params.grid)
    nodes = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    neighbours = neighbours_above(len(sites.z), *snakemake.params.scale)
    result = predict_at(sites, Model(**model), nodes, {}, neighbours)
    attributes = {"kriging": describe_form("local", neighbours), "covariance_model": json.dumps(model)}
    write_grid(snakemake.output[0], x, y, result, read_json(files.summary), attributes)
