from _job import job
from _prediction import write_draws

from blocklik.analysis.nodes import lay_out
from blocklik.analysis.predicting import Predictor
from blocklik.analysis.targets import node_targets
from blocklik.outputs.cf import dataset_of, layout_of, with_times, write_geotiff
from blocklik.storage.factors import FactorFolder
from blocklik.storage.files import read_json, write_dataset
from blocklik.storage.fits import load_fitted
from blocklik.storage.inputs import load_observations

with job(snakemake):
    files, params = snakemake.input, snakemake.params
    observations, data = load_observations(files.observations, files.description), read_json(files.summary)
    nodes = lay_out(observations, **params.layout)
    targets = node_targets(observations, nodes, params.times, **params.choice)
    predictor = Predictor(load_fitted(files), targets, params.scale, FactorFolder(params.factors))
    columns, layout = predictor.columns(), with_times(layout_of(nodes.x, nodes.y, data), targets.steps, data)
    write_dataset(snakemake.output.grid, dataset := dataset_of(layout, columns, data, predictor.attributes))
    if snakemake.output.geotiff:
        write_geotiff(dataset, snakemake.output.geotiff, data)
    if params.draws:
        write_draws(snakemake, predictor, columns["mean"][targets.chosen], layout, data)
