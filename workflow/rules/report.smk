# The report, the figures that only it needs, and what `snakemake --report` shows.

from blocklik.pipeline.snakemake_internals import escape_report_data

escape_report_data()


report: "../report/workflow.rst"


# Snakemake remakes a deleted file only if a target names it.
ANALYSIS = [*rules.tables.input, *rules.figures.input, *PREDICTIONS]
ANALYSIS += [PATHS.of(slots.ALL_REFITS)] if REPLICATES else []
ANALYSIS += rules.diagnose.input if CONFIG.diagnostics.enabled else []


rule plot_bootstrap:
    """Draw the bootstrap distributions."""
    input:
        replicates=PATHS.of(slots.ALL_REFITS),
        fits=PATHS.for_each_method(slots.fit),
        summary=SUMMARY,
    output:
        PATHS.figure("bootstrap", "Estimates"),
    log:
        f"{LOGS}/plot_bootstrap.log",
    group:
        grouped("outputs")
    resources:
        mem_mb=memory_for(COSTS.light),
        runtime=runtime_for(COSTS.light),
    params:
        methods=literally(METHODS),
        plot=CONFIG.plot.model_dump(),
        figure="bootstrap",
        code=code_of("plot_figure"),
    script:
        "../../scripts/plot_figure.py"


rule plot_residuals:
    """Map the leave-one-out residuals."""
    input:
        **OBSERVATIONS,
        summary=SUMMARY,
        residuals=PATHS.for_each_method(slots.loo_columns),
    output:
        PATHS.figure("residuals", "Validation"),
    log:
        f"{LOGS}/plot_residuals.log",
    group:
        grouped("outputs")
    resources:
        mem_mb=memory_for(COSTS.light),
        runtime=runtime_for(COSTS.light),
    params:
        methods=literally(METHODS),
        plot=CONFIG.plot.model_dump(),
        figure="residuals",
        code=code_of("plot_figure"),
    script:
        "../../scripts/plot_figure.py"


rule write_provenance:
    """List the config, versions and input checksums."""
    input:
        summary=SUMMARY,
    output:
        report(
            f"{OUT}/provenance.html",
            caption="../report/provenance.rst",
            category="Data",
            labels={"shows": "provenance"},
        ),
    log:
        f"{LOGS}/write_provenance.log",
    group:
        grouped("outputs")
    resources:
        mem_mb=memory_for(COSTS.light),
        runtime=runtime_for(COSTS.light),
    params:
        config=literally(config_text(CONFIG)),
        code=code_of("write_provenance"),
    script:
        "../../scripts/write_provenance.py"


rule report_contents:
    """Make all that the report shows."""
    input:
        ANALYSIS,
        rules.plot_bootstrap.output if REPLICATES else [],
        rules.plot_residuals.output,
        rules.write_provenance.output,


rule build_report:
    """Set the run's tables and figures in one page."""
    input:
        **RESULTS,
        trials=rules.try_wider_models.output[0] if CONFIG.diagnostics.enabled else [],
        contents=rules.report_contents.input,
        predictions=PREDICTION_RECORDS,
    output:
        f"{OUT}/report.html",
    log:
        f"{LOGS}/build_report.log",
    localrule: True
    resources:
        mem_mb=memory_for(COSTS.light),
        runtime=runtime_for(COSTS.light),
    params:
        config=literally(config_text(CONFIG)),
        code=code_of("build_report"),
    script:
        "../../scripts/build_report.py"


rule report:
    """Write report.html, one page to send to a colleague."""
    input:
        rules.report_contents.input,
        rules.build_report.output,
