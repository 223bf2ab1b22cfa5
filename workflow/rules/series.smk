# Separate times: read in chunks, fitted one by one, and set side by side. The other stages pool them.


SERIES = {"tables": [], "figures": []}


def fitted_times(*designs):
    """An input: the list of times, then each chunk's fits by these designs, or by the job's own."""

    def files(wildcards):
        listing = checkpoints.read_times.get().output[0]
        folders = designs or [wildcards.design]
        return [listing, *(PATHS.of(slots.chunk_fits(design, name)) for design in folders for name in PATHS.chunks())]

    return files if PATHS.is_series else []


if PATHS.is_series:
    PATHS.forget_lost_chunks()

    checkpoint read_times:
        """Read each time once, and store those that are new in chunks."""
        input:
            RECORDS,
            unpack(literally(DATA_FILES)),
        output:
            PATHS.times,
        log:
            f"{LOGS}/read_times.log",
        resources:
            mem_mb=memory_for(COSTS.reading),
            runtime=runtime_for(COSTS.reading),
        params:
            **READING,
            size=untracked(CONFIG.scale.times_per_job),
            has_errors=untracked(any(CONFIG.error_settings())),
            code=code_of("read_times"),
        script:
            "../../scripts/read_times.py"

    rule choose_typical_time:
        """Project the sites of the time that stands for the record in maps, checks and simulations."""
        input:
            times=PATHS.times,
        output:
            **OBSERVATIONS,
            sites=SITES,
            frame=FRAME,
        log:
            f"{LOGS}/choose_typical_time.log",
        resources:
            mem_mb=memory_for(COSTS.reading),
            runtime=runtime_for(COSTS.reading),
        params:
            frame=FRAMING,
            code=code_of("choose_typical_time"),
        script:
            "../../scripts/choose_typical_time.py"

    # No input may be `ancient`: when such a file is remade, Snakemake does not look at the params of the jobs after it.
    rule fit_times:
        """Fit each time of a chunk by itself, with its standard errors."""
        input:
            RECORDS,
            chunk=lambda wildcards: PATHS.chunk(wildcards.chunk),
        output:
            PATHS.of(slots.chunk_fits("{design}", "{chunk}")),
        log:
            f"{LOGS}/{{design}}/times/{{chunk}}.log",
        threads: threads_for(COSTS.chunk)
        resources:
            mem_mb=memory_for(COSTS.chunk),
            runtime=runtime_for(COSTS.chunk),
        params:
            frame=FRAMING,
            design=lambda wildcards: DESIGNS[wildcards.design],
            model=MODEL,
            errors=CONFIG.error_settings(),
            code=code_of("fit_times"),
        script:
            "../../scripts/fit_times.py"

    rule tabulate_series:
        """Write a row for each time and method."""
        input:
            times=PATHS.times,
            fits=fitted_times(*DESIGNS),
            summary=SUMMARY,
        output:
            PATHS.of(slots.SERIES),
        log:
            f"{LOGS}/tabulate_series.log",
        resources:
            mem_mb=memory_for(COSTS.light),
            runtime=runtime_for(COSTS.light),
        params:
            methods=literally(METHODS),
            code=code_of("tabulate_series"),
        script:
            "../../scripts/tabulate_series.py"

    rule plot_series:
        """Draw each parameter against time."""
        input:
            series=rules.tabulate_series.output[0],
            fits=PATHS.for_each_method(slots.fit),
            summary=SUMMARY,
        output:
            PATHS.figure("series", "Estimates"),
        log:
            f"{LOGS}/plot_series.log",
        resources:
            mem_mb=memory_for(COSTS.light),
            runtime=runtime_for(COSTS.light),
        params:
            methods=literally(METHODS),
            plot=CONFIG.plot.model_dump(),
            figure="series",
            code=code_of("plot_figure"),
        script:
            "../../scripts/plot_figure.py"

    SERIES = {"tables": rules.tabulate_series.output, "figures": rules.plot_series.output}
