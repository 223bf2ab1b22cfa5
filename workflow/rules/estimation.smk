# For each design: the fit, its standard errors and its validation.

# Fixed sizes, so that asking for more replicates adds files and changes none.
BATCH = 100  # fields drawn from one factorisation
CHUNK = 50  # refits in one job
REPLICATES = CONFIG.bootstrap.replicates
CHUNKS = [f"{first}-{min(first + CHUNK, REPLICATES)}" for first in range(0, REPLICATES, CHUNK)]

fit_cost = design_cost(EVALUATIONS, bytes_per_site=500)
refit_cost = design_cost(EVALUATIONS * CHUNK, bytes_per_site=500 + 40 * CHUNK)
fields_cost = algebra_cost(1, CONFIG.scale.simulation_neighbours)
loo_cost = algebra_cost(2, CONFIG.scale.loo_neighbours)


def batch_of(wildcards):
    return f"{WORK}/{wildcards.design}/fields_{int(wildcards.first) // BATCH * BATCH}"


rule fit_design:
    """Build one design and maximise its objective."""
    input:
        sites=SITES,
        frame=FRAME,
    output:
        f"{WORK}/{{design}}/fit.json",
    log:
        f"{LOGS}/{{design}}/fit.log",
    threads: threads_for(fit_cost)
    resources:
        mem_mb=memory_for(fit_cost),
        runtime=runtime_for(fit_cost),
    params:
        design=lambda wildcards: DESIGNS[wildcards.design],
        family=FAMILY,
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
    threads: threads_for(fields_cost)
    resources:
        mem_mb=memory_for(fields_cost),
        runtime=runtime_for(fields_cost),
    params:
        draws={"count": BATCH, "seed": CONFIG.seed},
        scale=scale_of("simulation_neighbours"),
        factors=FACTORS,
        code=code_of("simulate_fields"),
    script:
        "../../scripts/simulate_fields.py"


rule refit_fields:
    """Refit a chunk of bootstrap fields."""
    input:
        sites=SITES,
        frame=FRAME,
        fit=f"{WORK}/{{design}}/fit.json",
        fields=lambda wildcards: batch_of(wildcards) + ".nc",
        record=lambda wildcards: batch_of(wildcards) + ".json",
    output:
        f"{WORK}/{{design}}/refits_{{first}}-{{stop}}.csv",
    log:
        f"{LOGS}/{{design}}/refits_{{first}}-{{stop}}.log",
    group:
        "refits"
    threads: threads_for(refit_cost)
    resources:
        mem_mb=memory_for(refit_cost),
        runtime=runtime_for(refit_cost),
    params:
        code=code_of("refit_fields"),
    script:
        "../../scripts/refit_fields.py"


rule leave_one_out:
    """Krige each site from the others."""
    input:
        sites=SITES,
        frame=FRAME,
        fit=f"{WORK}/{{design}}/fit.json",
    output:
        residuals=f"{WORK}/{{design}}/loo.nc",
        record=f"{WORK}/{{design}}/loo.json",
    log:
        f"{LOGS}/{{design}}/loo.log",
    threads: threads_for(loo_cost)
    resources:
        mem_mb=memory_for(loo_cost),
        runtime=runtime_for(loo_cost),
    params:
        scale=scale_of("loo_neighbours"),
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
    threads: threads_for(godambe_cost)
    resources:
        mem_mb=memory_for(godambe_cost),
        runtime=runtime_for(godambe_cost),
    params:
        draws={"replicates": CONFIG.godambe.replicates, "seed": CONFIG.seed},
        code=code_of("compute_godambe"),
    script:
        "../../scripts/compute_godambe.py"


rule collect_bootstrap:
    """Join the chunks of all methods, and take standard deviations."""
    input:
        refits=[path for chunk in CHUNKS for path in for_each_method(f"refits_{chunk}.csv")],
        records=[path for first in range(0, REPLICATES, BATCH) for path in for_each_method(f"fields_{first}.json")],
    output:
        replicates=f"{OUT}/bootstrap.csv",
        record=f"{WORK}/bootstrap.json",
    log:
        f"{LOGS}/collect_bootstrap.log",
    group:
        "outputs"
    resources:
        mem_mb=memory_for(light_cost),
        runtime=runtime_for(light_cost),
    params:
        labels=literally(LABELS),
        code=code_of("collect_bootstrap"),
    script:
        "../../scripts/collect_bootstrap.py"


rule fit:
    """Fit every method."""
    input:
        for_each_method("fit.json"),


rule bootstrap:
    """Bootstrap every method."""
    input:
        rules.collect_bootstrap.output if REPLICATES else [],


rule loo:
    """Cross-validate every method."""
    input:
        for_each_method("loo.json"),


rule godambe:
    """Compute the Godambe information of every method."""
    input:
        for_each_method("godambe.json"),
