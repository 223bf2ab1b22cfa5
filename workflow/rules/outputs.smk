# The summary, tables and figures.

from blocklik.io.files import FINGERPRINTS

RESULTS = {
    "summary": SUMMARY,
    "fits": PATHS.for_each_method(slots.fit),
    "loo": PATHS.for_each_method(slots.loo),
    "bootstrap": rules.collect_bootstrap.output.record if REPLICATES else [],
    "godambe": PATHS.for_each_method(slots.godambe) if CONFIG.godambe.enabled else [],
}


rule summarise_data:
    """Describe the data and where they came from."""
    input:
        description=OBSERVATIONS["description"],
        frame=FRAME,
    output:
        SUMMARY,
    log:
        f"{LOGS}/summarise_data.log",
    group:
        grouped("outputs")
    resources:
        mem_mb=memory_for(COSTS.light),
        runtime=runtime_for(COSTS.light),
    params:
        units=CONFIG.units,
        truth=CONFIG.demo.model_dump(exclude={"resolution"}, exclude_none=True) if CONFIG.is_demo else None,
        versions=installed_versions(),
        code=code_of("summarise_data"),
    script:
        "../../scripts/summarise_data.py"


rule tabulate_estimates:
    """Write the estimate table, with the config and a record of the other files that `load` reads beside it."""
    input:
        **RESULTS,
        **OBSERVATIONS,
        prepared=[SITES, FRAME],
        residuals=PATHS.for_each_method(slots.loo_columns),
        times=fitted_times(METHODS[0].design),
        series=SERIES["tables"],
    output:
        record=f"{OUT}/{FINGERPRINTS}",
        csv=PATHS.of(slots.ESTIMATES),
        readable=[f"{OUT}/estimates.{suffix}" for suffix in ("md", "tex", "txt")],
        html=report(
            f"{OUT}/estimates.html", caption="../report/estimates.rst", category="Estimates", labels={"shows": "table"}
        ),
    log:
        f"{LOGS}/tabulate_estimates.log",
    group:
        grouped("outputs")
    resources:
        mem_mb=memory_for(COSTS.light),
        runtime=runtime_for(COSTS.light),
    params:
        methods=literally(METHODS),
        config=untracked(config_text(CONFIG)),
        code=code_of("tabulate_estimates"),
    script:
        "../../scripts/tabulate_estimates.py"


if paper_climatology(CONFIG):

    rule compare_with_paper:
        """Set our figures beside the published ones."""
        input:
            summary=SUMMARY,
            estimates=rules.tabulate_estimates.output.csv,
        output:
            csv=f"{OUT}/comparison.csv",
            readable=[f"{OUT}/comparison.md", f"{OUT}/comparison.tex"],
        log:
            f"{LOGS}/compare_with_paper.log",
        group:
            grouped("outputs")
        resources:
            mem_mb=memory_for(COSTS.light),
            runtime=runtime_for(COSTS.light),
        params:
            climatology=paper_climatology(CONFIG),
            code=code_of("compare_with_paper"),
        script:
            "../../scripts/compare_with_paper.py"


rule sample_variogram:
    """Compute the sample semivariogram, and for an anisotropic model those by direction."""
    input:
        times=fitted_times(METHODS[0].design),
        sites=SITES,
        frame=FRAME,
        fit=RESULTS["fits"][0] if CONFIG.model.scales_by_fit else [],
    output:
        PATHS.variograms(),
    log:
        f"{LOGS}/sample_variogram.log",
    group:
        grouped("outputs")
    threads: threads_for(COSTS.variogram)
    resources:
        mem_mb=memory_for(COSTS.variogram),
        runtime=runtime_for(COSTS.variogram),
    params:
        **scale_params(PATHS, Scale.sample, "variogram_sample"),
        variogram=CONFIG.variogram_settings(),
        design=untracked(METHODS[0].design),  # The inputs say whether it matters.
        code=code_of("sample_variogram"),
    script:
        "../../scripts/sample_variogram.py"


rule plot_variogram:
    """Draw the sample and fitted semivariograms."""
    input:
        summary=SUMMARY,
        sample=PATHS.variograms()[-1],
        fits=PATHS.for_each_method(slots.fit),
    output:
        PATHS.figure("variogram", "Estimates"),
    log:
        f"{LOGS}/plot_variogram.log",
    group:
        grouped("outputs")
    resources:
        mem_mb=memory_for(COSTS.light),
        runtime=runtime_for(COSTS.light),
    params:
        methods=literally(METHODS),
        plot=CONFIG.plot.model_dump(),
        figure="variogram",
        code=code_of("plot_figure"),
    script:
        "../../scripts/plot_figure.py"


rule plot_map:
    """Map the data."""
    input:
        **OBSERVATIONS,
        summary=SUMMARY,
    output:
        PATHS.figure("map", "Data"),
    log:
        f"{LOGS}/plot_map.log",
    group:
        grouped("outputs")
    resources:
        mem_mb=memory_for(COSTS.light),
        runtime=runtime_for(COSTS.light),
    params:
        plot=CONFIG.plot.model_dump(),
        figure="map",
        code=code_of("plot_figure"),
    script:
        "../../scripts/plot_figure.py"


rule tables:
    """Write the tables."""
    input:
        SUMMARY,
        rules.tabulate_estimates.output,
        SERIES["tables"],
        rules.compare_with_paper.output if paper_climatology(CONFIG) else [],


rule figures:
    """Draw the figures."""
    input:
        rules.sample_variogram.output,
        rules.plot_variogram.output,
        rules.plot_map.output,
        SERIES["figures"],
