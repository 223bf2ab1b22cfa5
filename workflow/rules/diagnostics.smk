# Checks of the model: findings in words, and a figure.


rule try_wider_models:
    """Fit a transform, a trend, a varying variance and anisotropy, to see whether the data ask for them."""
    input:
        **OBSERVATIONS,
        sites=SITES,
        frame=FRAME,
    output:
        PATHS.of(slots.TRIALS),
    log:
        f"{LOGS}/try_wider_models.log",
    resources:
        mem_mb=memory_for(COSTS.checks),
        runtime=runtime_for(COSTS.checks),
    params:
        frame=FRAMING,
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
        methods=literally(METHODS),
        prediction_label=literally(CONFIG.prediction_label),
        has_draws=CONFIG.has_draws,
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
        fits=PATHS.for_each_method(slots.fit),
        residuals=PATHS.for_each_method(slots.loo_columns),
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
        methods=literally(METHODS),
        variogram=CONFIG.variogram_settings(),
        plot=CONFIG.plot.model_dump(),
        figure="diagnostics",
        code=code_of("plot_figure"),
    script:
        "../../scripts/plot_figure.py"


rule diagnose:
    """Check the model."""
    input:
        rules.list_findings.output,
        rules.plot_diagnostics.output,
