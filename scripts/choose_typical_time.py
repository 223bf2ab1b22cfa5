from _job import job

from blocklik.analysis.typical import typical_time
from blocklik.storage.chunks import StoredTimes
from blocklik.storage.inputs import save_observations, save_sites

with job(snakemake):
    times, output = StoredTimes(snakemake.input.times), snakemake.output
    observations, sites, record = typical_time(times.entries, times.observations, snakemake.params.frame)
    observations.details.update(times.record["details"])  # a chunk has those of the table as it was then
    about = {key: times.record[key] for key in ("inputs", "notes")}
    save_observations(observations, output.observations, output.description, **about)
    save_sites(sites, record, output.sites, output.frame)
