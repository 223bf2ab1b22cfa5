from pathlib import Path

import pandas as pd
from _job import job

from blocklik.analysis import slots, stages
from blocklik.io.download.locations import describe
from blocklik.io.files import write_arrays
from blocklik.io.records import write_record
from blocklik.io.times import time_labels

with job(snakemake) as store:
    params, source = snakemake.params, snakemake.input.table
    new, predicted = stages.predict_sites(
        store, params.design, source, params.table, params.scale, params.draws, describe(Path(source))
    )
    record, columns = predicted.record, dict(predicted.columns)

    table = pd.DataFrame(new.coordinates, columns=new.axes)
    table = table.assign(mean=columns.pop("mean"), sd=columns.pop("sd"), line=new.lines)
    if record.scored:
        table["observed"] = new.values
    table = table.assign(**columns)
    write_arrays(snakemake.output.places, **{name: (("site",), table[name].to_numpy()) for name in table})
    if new.time is not None:
        table.insert(2, "time", time_labels(new.time, new.calendar))
    table.to_csv(snakemake.output.csv, index=False)

    fit = store[slots.fit(params.design)]
    scores = {"n": record.n, "scored": record.scored, "scores": record.scores, "form": record.form}
    sources = {"model": fit.model, "design": fit.design, "input": record.input, "notes": record.notes}
    write_record(snakemake.output.scores, scores | sources)

    if params.draws:  # Only the draws need xarray, which is slow to load.
        from _prediction import write_draws

        from blocklik.report.datasets import dataset_axes, with_times

        summary = store[slots.SUMMARY]
        axes = with_times(dataset_axes(*new.coordinates.T, summary, is_grid=False), new.time, summary, "site")
        write_draws(snakemake, predicted, axes, summary, "at the new sites")
