import json

import numpy as np
from _job import job

from blocklik.analysis.forms import describe_form, neighbours_above
from blocklik.analysis.targets import grid_axes, predict_at
from blocklik.covariance.model import Model
from blocklik.storage.cf_grid import write_grid
from blocklik.storage.factors import FactorFolder
from blocklik.storage.files import read_json
from blocklik.storage.inputs import load_observations, load_sites

with job(snakemake):
    factors = FactorFolder(snakemake.params.factors)
    files = snakemake.input
    sites, model = load_sites(files.sites, files.frame), read_json(files.fit)["model"]
    x, y = grid_axes(load_observations(files.observations, files.description), **snakemake.params.grid)
    nodes = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    neighbours = neighbours_above(len(sites.z), *snakemake.params.scale)
    result = predict_at(sites, Model(**model), nodes, {}, neighbours, factors)
    attributes = {"kriging": describe_form("local", neighbours), "covariance_model": json.dumps(model)}
    write_grid(snakemake.output[0], x, y, result, read_json(files.summary), attributes)
