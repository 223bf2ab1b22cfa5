# Checks of the model: findings in words, and a figure.


rule try_wider_models:
    """Fit a transform, a trend, a varying variance and anisotropy, to see whether the data ask for them."""
    input:
        **OBSERVATIONS,
        sites=SITES,
        frame=FRAME,
    output:
        f"{WORK}/trials.json",
    log:
        f"{LOGS}/try_wider_models.log",
    resources:
        mem_mb=memory_for(COSTS.checks),
        runtime=runtime_for(COSTS.checks),
    params:
        model=MODEL,
        seed=CONFIG.seed,
        code=code_of("try_wider_models"),
    script:
        "../../scripts/try_wider_models.py"


rule list_findings:
    """Say what is amiss with the model, and which config line to try."""
    input:
        **RESULTS,
        trials=rules.try_wider_models.output[0],
    output:
        csv=f"{OUT}/findings.csv",
        text=f"{OUT}/findings.txt",
        html=report(
            f"{OUT}/findings.html",
            caption="../report/findings.rst",
            category="Validation",
            labels={"shows": "findings"},
        ),
    log:
        f"{LOGS}/list_findings.log",
    group:
        grouped("outputs")
    resources:
        mem_mb=memory_for(COSTS.light),
        runtime=runtime_for(COSTS.light),
    params:
        labels=literally(LABELS),
        prediction=CONFIG.beside_findings(),
        code=code_of("list_findings"),
    script:
        "../../scripts/list_findings.py"


rule plot_diagnostics:
    """Draw each method's residuals, and the variogram in an envelope simulated from its fit."""
    input:
        **OBSERVATIONS,
        sites=SITES,
        frame=FRAME,
        summary=SUMMARY,
        fits=PATHS.for_each_method("fit.json"),
        residuals=PATHS.for_each_method("loo.nc"),
    output:
        PATHS.figure("diagnostics", "Validation"),
    log:
        f"{LOGS}/plot_diagnostics.log",
    priority: BEFORE_BOOTSTRAP
    group:
        grouped("outputs")
    resources:
        mem_mb=memory_for(COSTS.checks),
        runtime=runtime_for(COSTS.checks),
    params:
        labels=literally(LABELS),
        variogram=CONFIG.sampling(),
        plot=CONFIG.plot.model_dump(),
        code=code_of("plot_diagnostics"),
    script:
        "../../scripts/plot_diagnostics.py"


rule diagnose:
    """Check the model."""
    input:
        rules.list_findings.output,
        rules.plot_diagnostics.output,
