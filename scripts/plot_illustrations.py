from _job import job

from blocklik.paper.study_figures import draw_hulls, draw_pairings
from blocklik.report.style import save
from blocklik.spatial.clusters import kmeans_labels
from blocklik.spatial.pairing import random_pairings
from blocklik.spatial.points import as_points
from blocklik.studies.sites import jittered_grid

with job(snakemake):
    xy, seed, dpi = (jittered_grid(**snakemake.params.sites), snakemake.params.sites["seed"], snakemake.params.dpi)
    few = xy[:6]
    distinct = {
        frozenset(map(frozenset, pairing.tolist())): pairing for pairing in random_pairings(as_points(few), 20, seed)
    }
    save(draw_pairings(few, list(distinct.values())[:2]), snakemake.output.pairings, dpi)
    labelings = [kmeans_labels(as_points(xy), count, seed) for count in snakemake.params.blocks]
    save(draw_hulls(xy, labelings), snakemake.output.hulls, dpi)
