from _job import job

from blocklik.analysis import slots
from blocklik.report.figures import FIGURES, FigureSettings
from blocklik.report.style import save

with job(snakemake) as store:
    params = snakemake.params
    title = params.plot["title"] or store[slots.SUMMARY].title
    settings = FigureSettings(params.get("methods", []), title, params.get("variogram"))
    save(FIGURES[params.figure](store, settings), snakemake.output, params.plot["dpi"])
