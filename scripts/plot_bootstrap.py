from _job import job

from blocklik.outputs.fit_figures import draw_bootstrap
from blocklik.outputs.style import save
from blocklik.storage.files import read_frame, read_json
from blocklik.storage.records import load_models

with job(snakemake):
    data, plot, labels = read_json(snakemake.input.summary), snakemake.params.plot, snakemake.params.labels
    replicates = {labels[k]: fits for k, fits in read_frame(snakemake.input.replicates).groupby("method_number")}
    models = load_models(labels, snakemake.input.fits)
    save(draw_bootstrap(replicates, models, data, plot["title"] or data["title"]), snakemake.output, plot["dpi"])
