# From the observations to projected sites and centred values.

if not PATHS.is_series:

    rule project_sites:
        """Project the coordinates, and centre the values or lay out their mean. With times, fit a pilot."""
        input:
            **OBSERVATIONS,
        output:
            sites=SITES,
            frame=FRAME,
        log:
            f"{LOGS}/project_sites.log",
        group:
            grouped("prepare")
        resources:
            mem_mb=memory_for(COSTS.reading),
            runtime=runtime_for(COSTS.reading),
        params:
            frame=FRAMING,
            time_mode=CONFIG.time_mode,
            grid=untracked(GRID and GRID.settings()),
            geotiff=untracked(GRID and GRID.geotiff),
            new_in_degrees=untracked(NEW_SITES and NEW_SITES.reading()["geographic"]),
            code=code_of("project_sites"),
        script:
            "../../scripts/project_sites.py"


rule prepare:
    """Read, project and centre the data."""
    input:
        SITES,
        FRAME,
