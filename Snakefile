from snakemake.utils import min_version

min_version("9.27")


include: "workflow/rules/common.smk"
include: "workflow/rules/data.smk"
include: "workflow/rules/sites.smk"
include: "workflow/rules/series.smk"
include: "workflow/rules/estimation.smk"
include: "workflow/rules/outputs.smk"
include: "workflow/rules/diagnostics.smk"
include: "workflow/rules/prediction.smk"
include: "workflow/rules/advice.smk"
include: "workflow/rules/report.smk"
include: "workflow/rules/simulation.smk"
include: "workflow/rules/nongaussian.smk"


rule all:
    """Make the tables, figures and diagnostics, and any prediction. This is the default."""
    default_target: IS_MAIN
    input:
        ANALYSIS,


onstart:
    HOOKS.start(INTERNALS.is_local())
    if IS_MAIN and not INTERNALS.is_local():
        keep_for_the_nodes(CONFIG)


onsuccess:
    HOOKS.succeed(INTERNALS.planned_jobs())
