from _job import job

from blocklik.storage.files import read_json, write_json
from blocklik.storage.summary import summarise

with job(snakemake):
    description, sites = read_json(snakemake.input.description), read_json(snakemake.input.frame)
    write_json(snakemake.output[0], summarise(description, sites, snakemake.params.units, snakemake.params.truth))
