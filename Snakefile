from snakemake.utils import min_version

min_version("9.27")


include: "workflow/rules/interpreter.smk"
include: "workflow/rules/settings.smk"
include: "workflow/rules/common.smk"
include: "workflow/rules/resources.smk"
include: "workflow/rules/hooks.smk"


rule all:
    default_target: True
    input:
        analysis_outputs(),


include: "workflow/rules/data.smk"
include: "workflow/rules/estimation.smk"
include: "workflow/rules/outputs.smk"
include: "workflow/rules/prediction.smk"
include: "workflow/rules/advice.smk"
include: "workflow/rules/report.smk"
include: "workflow/rules/simulation.smk"
