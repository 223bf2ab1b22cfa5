# From the observations to projected sites and centred values.

FRAMING = CONFIG.frame(CONFIG.grid and CONFIG.grid.region)
PROJECTING = "project_sites_in_time" if CONFIG.time_mode == "joint" else "project_sites"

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
            grid=untracked(GRID and GRID.layout() | {"geotiff": GRID.geotiff, "times": GRID.time}),
            new_in_degrees=untracked(NEW_SITES and NEW_SITES.reading()["geographic"]),
            code=code_of(PROJECTING),
        script:
            f"../../scripts/{PROJECTING}.py"


rule prepare:
    """Read, project and centre the data."""
    input:
        SITES,
        FRAME,
