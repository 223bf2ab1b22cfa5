# Which design to use on these sites.


rule compare_designs:
    """Compute the efficiency and measure the cost of a ladder of designs."""
    input:
        sites=lambda wildcards: SITES if CONFIG.requested.is_gaussian else stop(NO_ADVICE),
        frame=FRAME,
    output:
        table=f"{WORK}/advice.csv",
        basis=f"{WORK}/advice.json",
    log:
        f"{LOGS}/compare_designs.log",
    threads: MAX_THREADS
    resources:
        mem_mb=memory_for(COSTS.advice),
        runtime=runtime_for(COSTS.advice),
    params:
        advice=CONFIG.advice.model_dump() | {"seed": CONFIG.seed},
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
