# For each design: the fit, its standard errors and its validation.


rule fit_design:
    """Build one design and maximise its objective, over all the times if they are separate."""
    input:
        times=fitted_times(),
        sites=SITES,
        frame=FRAME,
    output:
        FIT,
    log:
        f"{LOGS}/{{design}}/fit.log",
    priority: BEFORE_BOOTSTRAP
    threads: threads_for(COSTS.fit)
    resources:
        mem_mb=memory_for(COSTS.fit),
        runtime=runtime_for(COSTS.fit),
    params:
        design=lambda wildcards: DESIGNS[wildcards.design],
        model=MODEL,
        code=code_of("fit_design"),
    script:
        "../../scripts/fit_design.py"


rule refit_fields:
    """Simulate a chunk of bootstrap fields from one fitted model, and fit each of them."""
    input:
        sites=SITES,
        frame=FRAME,
        fit=FIT,
    output:
        multiext(f"{WORK}/{{design}}/refits_{{first}}-{{stop}}", ".csv", ".json"),
    log:
        f"{LOGS}/{{design}}/refits_{{first}}-{{stop}}.log",
    group:
        grouped("refits")
    threads: threads_for(COSTS.refit)
    resources:
        mem_mb=memory_for(COSTS.refit),
        runtime=runtime_for(COSTS.refit),
    params:
        **scale_params(PATHS, Scale.neighbours, "simulation_neighbours"),
        seed=CONFIG.seed,
        code=code_of("refit_fields"),
    script:
        "../../scripts/refit_fields.py"


rule leave_one_out:
    """Krige each site from the others."""
    input:
        times=fitted_times(),
        sites=SITES,
        frame=FRAME,
        fit=FIT,
    output:
        residuals=PATHS.of(slots.loo_columns("{design}")),
        record=PATHS.of(slots.loo("{design}")),
    log:
        f"{LOGS}/{{design}}/loo.log",
    priority: BEFORE_BOOTSTRAP
    threads: threads_for(COSTS.loo)
    resources:
        mem_mb=memory_for(COSTS.loo),
        runtime=runtime_for(COSTS.loo),
    params:
        **scale_params(PATHS, Scale.neighbours, "loo_neighbours"),
        code=code_of("leave_one_out"),
    script:
        "../../scripts/leave_one_out.py"


rule compute_godambe:
    """Standard errors and CLIC with no refitting."""
    input:
        sites=SITES,
        frame=FRAME,
        fit=FIT,
    output:
        PATHS.of(slots.godambe("{design}")),
    log:
        f"{LOGS}/{{design}}/godambe.log",
    threads: threads_for(COSTS.godambe)
    resources:
        mem_mb=memory_for(COSTS.godambe),
        runtime=runtime_for(COSTS.godambe),
    params:
        settings=GodambeSettings(CONFIG.godambe.replicates, CONFIG.seed),
        code=code_of("compute_godambe"),
    script:
        "../../scripts/compute_godambe.py"


rule collect_bootstrap:
    """Join the chunks of all methods, and take standard deviations."""
    input:
        fits=PATHS.for_each_method(slots.fit),
        refits=PATHS.refits(),
    output:
        replicates=PATHS.of(slots.ALL_REFITS),
        record=PATHS.of(slots.BOOTSTRAP),
    log:
        f"{LOGS}/collect_bootstrap.log",
    group:
        grouped("outputs")
    resources:
        mem_mb=memory_for(COSTS.light),
        runtime=runtime_for(COSTS.light),
    params:
        methods=literally(METHODS),
        chunks=chunks_of(REPLICATES),
        code=code_of("collect_bootstrap"),
    script:
        "../../scripts/collect_bootstrap.py"


rule fit:
    """Fit every method."""
    input:
        PATHS.for_each_method(slots.fit),


rule bootstrap:
    """Bootstrap every method."""
    input:
        rules.collect_bootstrap.output if REPLICATES else [],


rule loo:
    """Cross-validate every method."""
    input:
        PATHS.for_each_method(slots.loo, slots.loo_columns),


rule godambe:
    """Compute the Godambe information of every method."""
    input:
        PATHS.for_each_method(slots.godambe),
