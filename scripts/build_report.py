from pathlib import Path

import netCDF4
import pandas as pd
import yaml
from _job import job

from blocklik.analysis.findings import list_findings
from blocklik.outputs.page import Report
from blocklik.pipeline.closing import warnings_in
from blocklik.storage.files import read_frame, read_json
from blocklik.storage.records import load_results


def attribute(path: str, name: str) -> str:
    with netCDF4.Dataset(path) as dataset:
        return dataset.getncattr(name)


with job(snakemake):
    files, labels, config = snakemake.input, snakemake.params.labels, yaml.safe_load(snakemake.params.config)
    data, made = read_json(files.summary), {Path(path).name: path for path in files.contents}
    results = load_results(labels, files.fits, files.loo, files.bootstrap, files.godambe)

    predictions = {}
    if "sites.json" in made:
        predictions["sites"] = read_json(made["sites.json"])
        data["provenance"]["inputs"]["prediction"] = predictions["sites"]["input"]
    if "grid.nc" in made:
        notes = [line.removeprefix("Warning: ") for line in warnings_in([snakemake.params.grid_log])]
        predictions["grid"] = {"form": attribute(made["grid.nc"], "kriging"), "notes": notes}
    for where, record in predictions.items():
        record["label"] = config["prediction"]["label"] or labels[0]
        if means := made.get(f"{where}_mean.csv"):
            record["means"] = pd.read_csv(means, index_col="area")
            record["simulation"] = attribute(made[f"{where}_draws.nc"], "simulation")

    report = Report(
        data,
        config,
        results,
        {Path(name).stem: path for name, path in made.items() if name.endswith(".png")},
        read_frame(made["variogram.csv"])["form"].iloc[0],
        list_findings(read_json(files.trials), results, data["n"], **snakemake.params.prediction)
        if files.trials
        else None,
        read_frame(made["series.csv"]) if "series.csv" in made else None,
        predictions,
    )
    Path(snakemake.output[0]).write_text(report.html(), encoding="utf-8")
