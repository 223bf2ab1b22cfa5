# From the sources to projected sites and centred values.

DATA_FILES = {key.partition(".")[2]: path for key, path in FILES.items() if not key.startswith("prediction")}

# Only a missing file gets a rule. Snakemake therefore never fetches again, or deletes, one that is there.
for missing_path, missing_key in PATHS.missing_downloads().items():

    rule:
        name:
            "download_" + missing_key.replace(".", "_")
        output:
            missing_path,
        log:
            f"{LOGS}/download_{missing_key}.log",
        localrule: True  # compute nodes often have no network
        params:
            request={"url": PATHS.urls[missing_key], "netcdf": missing_key.startswith("grid")},
        script:
            "../../scripts/download.py"


if CONFIG.is_demo:

    rule simulate_demo:
        """Write a simulated mean file and climatology in PSL's layout."""
        input:
            RECORDS,
        output:
            mean=f"{WORK}/simulated.source.nc",
            climatology=f"{WORK}/simulated.climatology.nc",
        log:
            f"{LOGS}/simulate_demo.log",
        group:
            "prepare"
        resources:
            mem_mb=memory_for(COSTS.demo),
            runtime=runtime_for(COSTS.demo),
        params:
            demo=CONFIG.demo.model_dump(),
            seed=CONFIG.seed,
            code=code_of("simulate_demo"),
        script:
            "../../scripts/simulate_demo.py"


BASELINE_YEARS = None if "climatology" in DATA_FILES or CONFIG.table else CONFIG.grid.climatology
REGION = CONFIG.grid and CONFIG.grid.region


rule read_observations:
    """Read the table, or the field's anomalies in the region."""
    input:
        RECORDS,
        unpack(literally(DATA_FILES)),
    output:
        **OBSERVATIONS,
    log:
        f"{LOGS}/read_observations.log",
    group:
        "prepare"
    resources:
        mem_mb=memory_for(COSTS.reading),
        runtime=runtime_for(COSTS.reading),
    params:
        table=CONFIG.table and CONFIG.table.reading() | {"covariates": CONFIG.model.covariates},
        grid=CONFIG.grid and CONFIG.grid.model_dump(exclude={"source"}) | {"climatology": BASELINE_YEARS},
        stamps=[stamp(Path(path)) for path in DATA_FILES.values() if not path.startswith(WORK)],
        code=code_of("read_observations"),
    script:
        "../../scripts/read_observations.py"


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
        frame=CONFIG.projection.model_dump()
        | {"mean_model": CONFIG.model.mean, "edges": REGION and [REGION.west, REGION.east]},
        code=code_of("project_sites"),
    script:
        "../../scripts/project_sites.py"


rule download:
    """Fetch the config's URLs."""
    input:
        literally(list(FILES.values())),


rule prepare:
    """Read, project and centre the data."""
    input:
        rules.project_sites.output,
