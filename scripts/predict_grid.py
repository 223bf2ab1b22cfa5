from _job import job
from _prediction import write_draws

from blocklik.analysis import slots, stages
from blocklik.io.files import write_dataset
from blocklik.report.datasets import dataset_axes, dataset_of, with_times, write_geotiff

with job(snakemake) as store:
    params, summary = snakemake.params, store[slots.SUMMARY]
    nodes, predicted = stages.predict_grid(store, params.design, params.grid, params.scale, params.draws)
    axes = with_times(dataset_axes(nodes.x, nodes.y, summary), predicted.places.steps, summary)
    dataset = dataset_of(axes, predicted.columns, summary, predicted.attributes)
    write_dataset(snakemake.output.grid, dataset)
    if snakemake.output.geotiff:
        write_geotiff(dataset, snakemake.output.geotiff, summary)
    if params.draws:
        write_draws(snakemake, predicted, axes, summary, "on the grid")
