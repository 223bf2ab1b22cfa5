# What bi-CL gains over PCL on wrapped and skew-Gaussian fields.


rule fit_nongaussian:
    """Fit both designs to a chunk of one true model's fields. It takes one thread, so that its times compare."""
    input:
        RECORDS,
    output:
        f"{OUT}/simulation/nongaussian/{{scenario}}/fits_{{first}}-{{stop}}.csv",
    log:
        f"{LOGS}/simulation/{{scenario}}/fits_{{first}}-{{stop}}.log",
    resources:
        mem_mb=memory_for(COSTS.nongaussian),
        runtime=runtime_for(COSTS.nongaussian),
    params:
        run=PLAN.nongaussian_settings,
        code=code_of("fit_nongaussian"),
    script:
        "../../scripts/fit_nongaussian.py"


rule tabulate_gains:
    """Write the table of gains and costs."""
    input:
        PLAN.nongaussian_files(),
    output:
        csv=f"{OUT}/simulation/nongaussian.csv",
        readable=[f"{OUT}/simulation/nongaussian.{suffix}" for suffix in ("md", "tex", "txt")],
    log:
        f"{LOGS}/tabulate_gains.log",
    resources:
        mem_mb=memory_for(COSTS.light),
        runtime=runtime_for(COSTS.light),
    params:
        models=STUDY.nongaussian_models(),
        code=code_of("tabulate_gains"),
    script:
        "../../scripts/tabulate_gains.py"


rule nongaussian_study:
    """Compare bi-CL with PCL on fields that are not Gaussian."""
    input:
        rules.tabulate_gains.output,
