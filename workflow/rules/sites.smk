# From the observations to projected sites and centred values.


rule project_sites:
    """Project the coordinates, and centre the values or lay out their mean."""
    input:
        **OBSERVATIONS,
    output:
        sites=SITES,
        frame=FRAME,
    log:
        f"{LOGS}/project_sites.log",
    group:
        "prepare"
    resources:
        mem_mb=memory_for(COSTS.reading),
        runtime=runtime_for(COSTS.reading),
    params:
        frame=CONFIG.frame(CONFIG.grid and CONFIG.grid.region),
        grid=untracked(GRID and GRID.layout() | {"geotiff": GRID.geotiff}),
        new_in_degrees=untracked(NEW_SITES and NEW_SITES.reading()["geographic"]),
        code=code_of("project_sites"),
    script:
        "../../scripts/project_sites.py"


rule prepare:
    """Read, project and centre the data."""
    input:
        rules.project_sites.output,
