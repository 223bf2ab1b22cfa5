from pathlib import Path

import numpy as np
import pandas as pd
from _job import job

from blocklik.analysis.predicting import Predictor
from blocklik.analysis.targets import read_targets, table_targets
from blocklik.data.download.locations import describe
from blocklik.data.times import time_labels
from blocklik.storage.factors import FactorFolder
from blocklik.storage.files import read_json, write_arrays, write_json
from blocklik.storage.fits import load_fitted

with job(snakemake) as notes:
    params, fitted, data = snakemake.params, load_fitted(snakemake.input), read_json(snakemake.input.summary)
    new = read_targets(snakemake.input.table, fitted.sites.frame, data, params.table)
    predictor = Predictor(fitted, table_targets(new), params.scale, FactorFolder(params.factors))
    result = predictor.predict()

    columns = result.columns()
    first = {name: columns.pop(name) for name in ("mean", "sd")} | {"line": new.lines}
    table, scored = pd.DataFrame(new.coordinates, columns=new.axes), int(np.isfinite(new.values).sum())
    table = table.assign(**first, **({"observed": new.values} if scored else {}), **columns)
    write_arrays(snakemake.output.places, **{name: (("site",), table[name].to_numpy()) for name in table})
    if new.time is not None:
        table.insert(2, "time", time_labels(new.time, new.calendar))
    table.to_csv(snakemake.output.csv, index=False)
    if params.draws:
        from _prediction import write_draws

        from blocklik.outputs.cf import layout_of, with_times  # which takes xarray

        layout = with_times(layout_of(*new.coordinates.T, data, is_grid=False), new.time, data, "site")
        write_draws(snakemake, predictor, result.mean, layout, data)
    record = {"n": len(table), "scored": scored, "scores": result.scores(new.values) if scored else None}
    record |= {"form": predictor.form, "model": fitted.record["model"], "design": fitted.record["design"]}
    write_json(snakemake.output.record, record | {"input": describe(Path(snakemake.input.table)), "notes": notes})
