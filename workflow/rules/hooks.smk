# What happens as a run starts and ends.

import atexit
import fcntl
import shutil

import yaml

from blocklik.data.locations import public_url, record_placed

RUN = {}


def hold_lock():
    """One run at a time for each name. The system frees the lock when the process ends, however it ends."""
    RUN["lock"] = open(f"{OUT}/.lock", "w")
    try:
        fcntl.flock(RUN["lock"], fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        stop(f"Another run is writing to {OUT}. Wait for it, or give this one another `name`.")
    except OSError:
        logger.warning(f"This file system has no locks, so take care to start one run at a time on {OUT}.")


def open_factor_folder():
    """On one machine, jobs hand each other their Cholesky factors. On a cluster they run side by side instead."""
    shutil.rmtree(FACTORS, ignore_errors=True)  # left by a killed run
    if workflow.local_exec and (CONFIG.bootstrap.replicates or CONFIG.prediction):
        Path(FACTORS).mkdir(parents=True)
        atexit.register(shutil.rmtree, Path(FACTORS).resolve(), ignore_errors=True)


def config_text():
    """The config with its defaults filled in, and without the passwords that URLs may hold."""

    def shown(value):
        if isinstance(value, dict):
            return {key: shown(item) for key, item in value.items()}
        return public_url(value) if value in SOURCES.values() and is_url(value) else value

    return yaml.safe_dump(shown(CONFIG.model_dump()), sort_keys=False, allow_unicode=True, default_flow_style=None)


def written_in_this_run(pattern):
    return [path for path in sorted(Path(OUT).glob(pattern)) if path.stat().st_mtime >= RUN["start"]]


def logged(kind, pattern):
    """The distinct errors or warnings in this run's logs."""
    logs = [path.read_text(encoding="utf-8", errors="replace") for path in written_in_this_run(f"logs/{pattern}")]
    return dict.fromkeys(line for text in logs for line in re.findall(rf"^{kind}: .*", text, re.MULTILINE))


def left_from_earlier_runs():
    earlier = Path(OUT, "config.yaml")
    same_config = earlier.exists() and earlier.read_bytes() == config_text().encode()
    if same_config and not written_in_this_run("work/sites.nc") + written_in_this_run("work/*/fit.json"):
        return []
    current = {Path(file) for job in workflow.dag.jobs for file in job.output} | {Path(OUT, "config.yaml")}
    shown = sorted([*Path(OUT).glob("[!.]*.*"), *Path(OUT).glob("prediction/*")])
    return [str(path.relative_to(OUT)) for path in shown if path not in current]


onstart:
    Path(OUT).mkdir(parents=True, exist_ok=True)
    hold_lock()
    open_factor_folder()
    Path(OUT, ".lock").touch()
    RUN["start"] = Path(OUT, ".lock").stat().st_mtime  # by the file system's clock
    for key, source in SOURCES.items():
        if is_url(source):
            record_placed(source, Path(FILES[key]))
    if not paper_climatology(CONFIG):
        for suffix in ("csv", "md", "tex"):  # left by an earlier config, they would label other data
            Path(OUT, f"comparison.{suffix}").unlink(missing_ok=True)


onsuccess:
    for path in written_in_this_run("*.txt"):
        print("\n" + path.read_text(encoding="utf-8"))
    for line in logged("Warning", "predict_*.log"):  # the other stages' warnings are in the tables
        print(line)
    if left := left_from_earlier_runs():
        print(f"Not remade by this target, and perhaps out of date: {', '.join(left)}")
    Path(OUT, "config.yaml").write_text(config_text(), encoding="utf-8")
    print(f"The outputs are in {Path(OUT).resolve()}")


onerror:
    for line in logged("Error", "**/*.log"):
        print(line, file=sys.stderr)
