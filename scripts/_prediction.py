"""The files of draws, which both scripts that predict may write."""

from typing import Any

from blocklik.analysis.predicting import Predicted
from blocklik.analysis.records import Summary
from blocklik.io.files import write_dataset
from blocklik.report.datasets import DatasetAxes, dataset_of
from blocklik.report.markup import write_tables
from blocklik.report.tables import area_table


def write_draws(snakemake: Any, predicted: Predicted, axes: DatasetAxes, summary: Summary, where: str) -> None:
    """Write the draws, and their means over the area as text. The stage has stored the same means as CSV."""
    netcdf, _, text = snakemake.output.draws
    attributes = predicted.attributes | {"simulation": predicted.record.simulation}
    write_dataset(netcdf, dataset_of(axes, {"draws": predicted.draws}, summary, attributes))
    write_tables([area_table(predicted.area_means, summary, where)], text)
