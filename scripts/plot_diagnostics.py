from _job import job

from blocklik.analysis.envelope import envelope
from blocklik.analysis.fitted import Fitted
from blocklik.analysis.residuals import completed
from blocklik.outputs.check_figures import draw_checks
from blocklik.outputs.style import save
from blocklik.storage.files import read_arrays, read_json
from blocklik.storage.inputs import load_observations, load_sites

with job(snakemake):
    files, params, data = snakemake.input, snakemake.params, read_json(snakemake.input.summary)
    places, sites = load_observations(files.observations, files.description), load_sites(files.sites, files.frame)
    checks = {
        label: (completed(read_arrays(loo), places), envelope(Fitted(sites, read_json(fit)), **params.variogram))
        for label, loo, fit in zip(params.labels, files.residuals, files.fits, strict=True)
    }
    figure = draw_checks(places, sites.xy, checks, data, params.plot["title"] or data["title"])
    save(figure, snakemake.output, params.plot["dpi"])
