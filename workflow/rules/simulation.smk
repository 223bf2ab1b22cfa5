# The paper's simulation studies.

STUDY = CONFIG.simulation
PLAN = StudyPlan(OUT, CONFIG)


rule fit_scenario:
    """Fit one design to every replicate of one family and range."""
    input:
        RECORDS,
    output:
        f"{OUT}/simulation/estimates/{{scenario}}/{{design}}.csv",
    log:
        f"{LOGS}/simulation/{{scenario}}/{{design}}.log",
    group:
        grouped("study")
    threads: threads_for(COSTS.study)
    resources:
        mem_mb=memory_for(COSTS.study),
        runtime=runtime_for(COSTS.study),
    params:
        run=PLAN.settings,
        code=code_of("fit_scenario"),
    script:
        "../../scripts/fit_scenario.py"


rule tabulate_efficiency:
    """Write the efficiency tables."""
    input:
        PLAN.estimates_of(STUDY.efficiency_runs()),
    output:
        csv=f"{OUT}/simulation/efficiency.csv",
        readable=[f"{OUT}/simulation/efficiency.md", f"{OUT}/simulation/efficiency.tex"],
    log:
        f"{LOGS}/tabulate_efficiency.log",
    group:
        grouped("study_outputs")
    resources:
        mem_mb=memory_for(COSTS.study),
        runtime=runtime_for(COSTS.study),
    params:
        runs=described(STUDY.efficiency_runs()),
        truth=PLAN.truth,
        is_paper=is_paper_study(STUDY),
        code=code_of("tabulate_efficiency"),
    script:
        "../../scripts/tabulate_efficiency.py"


rule plot_efficiency:
    """Draw small against large blocks."""
    input:
        rules.tabulate_efficiency.output.csv,
    output:
        PATHS.figure("simulation/efficiency"),
    log:
        f"{LOGS}/plot_efficiency.log",
    group:
        grouped("study_outputs")
    resources:
        mem_mb=memory_for(COSTS.study),
        runtime=runtime_for(COSTS.study),
    params:
        main_cutoff=STUDY.main_cutoff,
        dpi=CONFIG.plot.dpi,
        code=code_of("plot_efficiency"),
    script:
        "../../scripts/plot_efficiency.py"


rule plot_boxplots:
    """Draw the estimates by number of configurations, or by kind of weights."""
    input:
        lambda wildcards: PLAN.estimates_of(PLAN.boxplots[wildcards.varied]),
    output:
        PATHS.figure("simulation/{varied}"),
    log:
        f"{LOGS}/plot_{{varied}}.log",
    wildcard_constraints:
        varied="|".join(PLAN.boxplots),
    group:
        grouped("study_outputs")
    resources:
        mem_mb=memory_for(COSTS.study),
        runtime=runtime_for(COSTS.study),
    params:
        runs=lambda wildcards: described(PLAN.boxplots[wildcards.varied]),
        truth=PLAN.truth,
        dpi=CONFIG.plot.dpi,
        code=code_of("plot_boxplots"),
    script:
        "../../scripts/plot_boxplots.py"


rule plot_illustrations:
    """Draw pairings of a few sites, and the blocks' convex hulls."""
    input:
        RECORDS,
    output:
        pairings=PATHS.figure("simulation/pairings"),
        hulls=PATHS.figure("simulation/hulls"),
    log:
        f"{LOGS}/plot_illustrations.log",
    group:
        grouped("study_outputs")
    resources:
        mem_mb=memory_for(COSTS.study),
        runtime=runtime_for(COSTS.study),
    params:
        sites=PLAN.sites,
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
        mem_mb=memory_for(COSTS.timing),
        runtime=runtime_for(COSTS.timing),
        slurm_extra="'--exclusive'",
    params:
        timing=STUDY.timing.model_dump() | {"configurations": STUDY.configurations, "seed": CONFIG.seed},
        model={"family": STUDY.families[0], "range": STUDY.ranges[0], **PLAN.truth},
        code=code_of("time_evaluations"),
    script:
        "../../scripts/time_evaluations.py"


rule plot_timing:
    """Draw the timings."""
    input:
        rules.time_evaluations.output,
    output:
        PATHS.figure("simulation/timing"),
    log:
        f"{LOGS}/plot_timing.log",
    group:
        grouped("study_outputs")
    resources:
        mem_mb=memory_for(COSTS.study),
        runtime=runtime_for(COSTS.study),
    params:
        dpi=CONFIG.plot.dpi,
        code=code_of("plot_timing"),
    script:
        "../../scripts/plot_timing.py"


rule simulation_study:
    """Reproduce the paper's simulation studies."""
    input:
        PLAN.estimates_of(PLAN.runs.values()),
        rules.time_evaluations.output,
        rules.tabulate_efficiency.output,
        [PATHS.figure(f"simulation/{name}") for name in ("efficiency", *PLAN.boxplots, "pairings", "hulls", "timing")],
