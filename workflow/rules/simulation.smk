# The paper's simulation studies.

STUDY = CONFIG.simulation
STUDY_SITES = STUDY.sites.model_dump() | {"seed": CONFIG.seed}
TRUTH = STUDY.model_dump(include={"nugget", "variance"})
BOXPLOTS = {"configurations": STUDY.configuration_runs(), "asymmetric": STUDY.neighbour_runs()}
RUNS = {
    (run.scenario, design_name(run.method)): run
    for runs in (STUDY.efficiency_runs(), *BOXPLOTS.values())
    for run in runs
}


def estimates_of(runs):
    return [f"{OUT}/simulation/estimates/{run.scenario}/{design_name(run.method)}.csv" for run in runs]


def described(runs):
    return [{"family": run.family, "range": run.range, **run.method.model_dump()} for run in runs]


def study_settings(wildcards):
    run = RUNS[wildcards.scenario, wildcards.design]
    return {
        "model": {"family": run.family, "range": run.range, **TRUTH},
        "design": run.method.settings(CONFIG.seed),
        "replicates": STUDY.replicates,
        "sites": STUDY_SITES,
    }


def study_figure(name):
    return [f"{OUT}/simulation/{name}.png", f"{OUT}/simulation/{name}.pdf"]


rule fit_scenario:
    """Fit one design to every replicate of one family and range."""
    input:
        RECORDS,
    output:
        f"{OUT}/simulation/estimates/{{scenario}}/{{design}}.csv",
    log:
        f"{LOGS}/simulation/{{scenario}}/{{design}}.log",
    group:
        "study"
    threads: threads_for(study_cost)
    resources:
        mem_mb=memory_for(study_cost),
        runtime=runtime_for(study_cost),
    params:
        run=study_settings,
        code=code_of("fit_scenario"),
    script:
        "../../scripts/fit_scenario.py"


rule tabulate_efficiency:
    """Write the efficiency tables."""
    input:
        estimates_of(STUDY.efficiency_runs()),
    output:
        csv=f"{OUT}/simulation/efficiency.csv",
        readable=[f"{OUT}/simulation/efficiency.md", f"{OUT}/simulation/efficiency.tex"],
    log:
        f"{LOGS}/tabulate_efficiency.log",
    group:
        "study_outputs"
    resources:
        mem_mb=memory_for(study_cost),
        runtime=runtime_for(study_cost),
    params:
        runs=described(STUDY.efficiency_runs()),
        truth=TRUTH,
        is_paper=is_paper_study(STUDY),
        code=code_of("tabulate_efficiency"),
    script:
        "../../scripts/tabulate_efficiency.py"


rule plot_efficiency:
    """Draw small against large blocks."""
    input:
        rules.tabulate_efficiency.output.csv,
    output:
        study_figure("efficiency"),
    log:
        f"{LOGS}/plot_efficiency.log",
    group:
        "study_outputs"
    resources:
        mem_mb=memory_for(study_cost),
        runtime=runtime_for(study_cost),
    params:
        main_cutoff=STUDY.main_cutoff,
        dpi=CONFIG.plot.dpi,
        code=code_of("plot_efficiency"),
    script:
        "../../scripts/plot_efficiency.py"


rule plot_boxplots:
    """Draw the estimates by number of configurations, or by kind of weights."""
    input:
        lambda wildcards: estimates_of(BOXPLOTS[wildcards.varied]),
    output:
        study_figure("{varied}"),
    log:
        f"{LOGS}/plot_{{varied}}.log",
    wildcard_constraints:
        varied="|".join(BOXPLOTS),
    group:
        "study_outputs"
    resources:
        mem_mb=memory_for(study_cost),
        runtime=runtime_for(study_cost),
    params:
        runs=lambda wildcards: described(BOXPLOTS[wildcards.varied]),
        truth=TRUTH,
        dpi=CONFIG.plot.dpi,
        code=code_of("plot_boxplots"),
    script:
        "../../scripts/plot_boxplots.py"


rule plot_illustrations:
    """Draw pairings of a few sites, and the blocks' convex hulls."""
    input:
        RECORDS,
    output:
        pairings=study_figure("pairings"),
        hulls=study_figure("hulls"),
    log:
        f"{LOGS}/plot_illustrations.log",
    group:
        "study_outputs"
    resources:
        mem_mb=memory_for(study_cost),
        runtime=runtime_for(study_cost),
    params:
        sites=STUDY_SITES,
        blocks=[each.blocks for each in STUDY.bcl],
        dpi=CONFIG.plot.dpi,
        code=code_of("plot_illustrations"),
    script:
        "../../scripts/plot_illustrations.py"


rule time_evaluations:
    """Time the objectives. The job takes every core, so nothing runs beside it."""
    input:
        RECORDS,
    output:
        f"{OUT}/simulation/timing.csv",
    log:
        f"{LOGS}/time_evaluations.log",
    threads: lambda wildcards: workflow.cores
    resources:
        mem_mb=memory_for(timing_cost),
        runtime=runtime_for(timing_cost),
    params:
        timing=STUDY.timing.model_dump() | {"configurations": STUDY.configurations, "seed": CONFIG.seed},
        model={"family": STUDY.families[0], "range": STUDY.ranges[0], **TRUTH},
        code=code_of("time_evaluations"),
    script:
        "../../scripts/time_evaluations.py"


rule plot_timing:
    """Draw the timings."""
    input:
        rules.time_evaluations.output,
    output:
        study_figure("timing"),
    log:
        f"{LOGS}/plot_timing.log",
    group:
        "study_outputs"
    resources:
        mem_mb=memory_for(study_cost),
        runtime=runtime_for(study_cost),
    params:
        dpi=CONFIG.plot.dpi,
        code=code_of("plot_timing"),
    script:
        "../../scripts/plot_timing.py"


rule simulation_study:
    """Reproduce the paper's simulation studies."""
    input:
        rules.tabulate_efficiency.output,
        [study_figure(name) for name in ("efficiency", *BOXPLOTS, "pairings", "hulls", "timing")],
