"""The draws of the two scripts that predict."""

from typing import Any

import numpy as np

from blocklik.analysis.predicting import Predictor
from blocklik.outputs.cf import Layout, dataset_of
from blocklik.outputs.markup import write_csv, write_tables
from blocklik.outputs.verdicts import area_table
from blocklik.storage.files import write_dataset


def write_draws(snakemake: Any, predictor: Predictor, mean: np.ndarray, layout: Layout, data: dict[str, Any]) -> None:
    draws, form = predictor.draw(**snakemake.params.draws)
    netcdf, csv, text = snakemake.output.draws
    columns = {"draws": predictor.targets.spread(draws, with_known=True)}
    write_dataset(netcdf, dataset_of(layout, columns, data, predictor.attributes | {"simulation": form}))
    means = predictor.area_means(draws, mean, data.get("calendar", ""))
    write_csv(means.reset_index(), csv)
    write_tables([area_table(means, data, "at the new sites" if len(layout.dims) == 1 else "on the grid")], text)
