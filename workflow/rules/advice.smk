# Which design to use on these sites.


def sites_to_advise_on(wildcards):
    """Return the sites, unless the model is one for which designs cannot be ranked."""
    with stopping_on_error():
        check_call_choices(Choices(distribution=CONFIG.model.distribution, wants_advice=True))
    return SITES


rule compare_designs:
    """Compute the efficiency and measure the cost of a ladder of designs."""
    input:
        sites=sites_to_advise_on,
        frame=FRAME,
    output:
        table=PATHS.of(slots.ADVICE),
        basis=PATHS.of(slots.ADVICE_BASIS),
    log:
        f"{LOGS}/compare_designs.log",
    threads: MAX_THREADS
    resources:
        mem_mb=memory_for(COSTS.advice),
        runtime=runtime_for(COSTS.advice),
    params:
        advice=CONFIG.advice_settings(),
        model=MODEL,
        code=code_of("compare_designs"),
    script:
        "../../scripts/compare_designs.py"


rule present_advice:
    """Draw efficiency against time, and write the lines to paste."""
    input:
        table=rules.compare_designs.output.table,
        basis=rules.compare_designs.output.basis,
        summary=SUMMARY,
    output:
        csv=f"{OUT}/advice.csv",
        text=f"{OUT}/advice.txt",
        figure=PATHS.figure("advice", "Advice"),
    log:
        f"{LOGS}/present_advice.log",
    group:
        grouped("outputs")
    resources:
        mem_mb=memory_for(COSTS.light),
        runtime=runtime_for(COSTS.light),
    params:
        plot=CONFIG.plot.model_dump(),
        code=code_of("present_advice"),
    script:
        "../../scripts/present_advice.py"


rule advise:
    """Recommend designs for these sites."""
    input:
        rules.present_advice.output,
