from pathlib import Path

import yaml
from _job import job

from blocklik.config.loading import validate
from blocklik.report.results import build_report

with job(snakemake) as store:
    config = validate(yaml.safe_load(snakemake.params.config))
    page = build_report(store, config, config.predicting_method().label)
    Path(snakemake.output[0]).write_text(page, encoding="utf-8")
