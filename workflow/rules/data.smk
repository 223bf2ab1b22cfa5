# From the sources to the observations.

from blocklik.io.grid.archives import source_stamp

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
            grouped("prepare")
        resources:
            mem_mb=memory_for(COSTS.demo),
            runtime=runtime_for(COSTS.demo),
        params:
            demo=CONFIG.demo.model_dump(exclude_none=True),
            seed=CONFIG.seed,
            code=code_of("simulate_demo"),
        script:
            "../../scripts/simulate_demo.py"


BASELINE_YEARS = None if "climatology" in DATA_FILES or CONFIG.table else CONFIG.grid.climatology
READING = {
    "table": CONFIG.table and CONFIG.table.reading() | CONFIG.model.columns(),
    "grid": CONFIG.grid and CONFIG.grid.model_dump(exclude={"source"}) | {"climatology": BASELINE_YEARS},
    "stamps": [source_stamp(Path(path)) for path in DATA_FILES.values() if not path.startswith(WORK)],
}

if not PATHS.is_series:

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
            grouped("prepare")
        resources:
            mem_mb=memory_for(COSTS.reading),
            runtime=runtime_for(COSTS.reading),
        params:
            **READING,
            time_mode=CONFIG.time_mode,
            code=code_of("read_observations"),
        script:
            "../../scripts/read_observations.py"


rule download:
    """Fetch the config's URLs."""
    input:
        literally(list(FILES.values())),
