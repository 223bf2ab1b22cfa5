# For each design: the fit, its standard errors and its validation.


rule fit_design:
    """Build one design and maximise its objective, over all the times if they are separate."""
    input:
        times=fitted_times(),
        sites=SITES,
        frame=FRAME,
    output:
        f"{WORK}/{{design}}/fit.json",
    log:
        f"{LOGS}/{{design}}/fit.log",
    priority: BEFORE_BOOTSTRAP
    threads: threads_for(COSTS.fit)
    resources:
        mem_mb=memory_for(COSTS.fit),
        runtime=runtime_for(COSTS.fit),
    params:
        design=lambda wildcards: COSTS.designs[wildcards.design],
        model=MODEL,
        code=code_of("fit_design"),
    script:
        "../../scripts/fit_design.py"


rule simulate_fields:
    """Draw a batch of bootstrap fields from one fitted model."""
    input:
        sites=SITES,
        frame=FRAME,
        fit=f"{WORK}/{{design}}/fit.json",
    output:
        fields=f"{WORK}/{{design}}/fields_{{first}}.nc",
        record=f"{WORK}/{{design}}/fields_{{first}}.json",
    log:
        f"{LOGS}/{{design}}/fields_{{first}}.log",
    threads: threads_for(COSTS.fields)
    resources:
        mem_mb=memory_for(COSTS.fields),
        runtime=runtime_for(COSTS.fields),
    params:
        **scale_params(PATHS, neighbours_above, "simulation_neighbours"),
        draws={"count": BATCH, "seed": CONFIG.seed},
        factors=FACTORS,
        code=code_of("simulate_fields"),
    script:
        "../../scripts/simulate_fields.py"


rule refit_fields:
    """Refit a chunk of bootstrap fields."""
    input:
        unpack(PATHS.batch_of),
        sites=SITES,
        frame=FRAME,
        fit=f"{WORK}/{{design}}/fit.json",
    output:
        f"{WORK}/{{design}}/refits_{{first}}-{{stop}}.csv",
    log:
        f"{LOGS}/{{design}}/refits_{{first}}-{{stop}}.log",
    group:
        grouped("refits")
    threads: threads_for(COSTS.refit)
    resources:
        mem_mb=memory_for(COSTS.refit),
        runtime=runtime_for(COSTS.refit),
    params:
        code=code_of("refit_fields"),
    script:
        "../../scripts/refit_fields.py"


rule leave_one_out:
    """Krige each site from the others."""
    input:
        times=fitted_times(),
        sites=SITES,
        frame=FRAME,
        fit=f"{WORK}/{{design}}/fit.json",
    output:
        residuals=f"{WORK}/{{design}}/loo.nc",
        record=f"{WORK}/{{design}}/loo.json",
    log:
        f"{LOGS}/{{design}}/loo.log",
    priority: BEFORE_BOOTSTRAP
    threads: threads_for(COSTS.loo)
    resources:
        mem_mb=memory_for(COSTS.loo),
        runtime=runtime_for(COSTS.loo),
    params:
        **scale_params(PATHS, neighbours_above, "loo_neighbours"),
        factors=FACTORS,
        code=code_of("leave_one_out"),
    script:
        "../../scripts/leave_one_out.py"


rule compute_godambe:
    """Standard errors and CLIC with no refitting."""
    input:
        sites=SITES,
        frame=FRAME,
        fit=f"{WORK}/{{design}}/fit.json",
    output:
        f"{WORK}/{{design}}/godambe.json",
    log:
        f"{LOGS}/{{design}}/godambe.log",
    threads: threads_for(COSTS.godambe)
    resources:
        mem_mb=memory_for(COSTS.godambe),
        runtime=runtime_for(COSTS.godambe),
    params:
        draws={"replicates": CONFIG.godambe.replicates, "seed": CONFIG.seed},
        code=code_of("compute_godambe"),
    script:
        "../../scripts/compute_godambe.py"


rule collect_bootstrap:
    """Join the chunks of all methods, and take standard deviations."""
    input:
        fits=PATHS.for_each_method("fit.json"),
        refits=PATHS.refits(),
        records=PATHS.field_records(),
    output:
        replicates=f"{OUT}/bootstrap.csv",
        record=f"{WORK}/bootstrap.json",
    log:
        f"{LOGS}/collect_bootstrap.log",
    group:
        grouped("outputs")
    resources:
        mem_mb=memory_for(COSTS.light),
        runtime=runtime_for(COSTS.light),
    params:
        labels=literally(LABELS),
        code=code_of("collect_bootstrap"),
    script:
        "../../scripts/collect_bootstrap.py"


rule fit:
    """Fit every method."""
    input:
        PATHS.for_each_method("fit.json"),


rule bootstrap:
    """Bootstrap every method."""
    input:
        rules.collect_bootstrap.output if REPLICATES else [],


rule loo:
    """Cross-validate every method."""
    input:
        PATHS.for_each_method("loo.json", "loo.nc"),


rule godambe:
    """Compute the Godambe information of every method."""
    input:
        PATHS.for_each_method("godambe.json"),
