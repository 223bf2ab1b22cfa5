from pathlib import Path

from _job import job

from blocklik.io.download.fetch import download

with job(snakemake):
    download(destination=Path(snakemake.output[0]), **snakemake.params.request)
