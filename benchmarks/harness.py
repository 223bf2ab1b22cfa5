"""Running a contestant in a process of its own, and reporting what was measured."""

import json
import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from blocklik.report.markup import Table, write_tables

ROOT = Path(__file__).parent.parent
OUT = ROOT / "results" / "benchmarks"
THREADS = int(os.environ.get("BENCH_THREADS", 2))
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


class Finished(NamedTuple):
    output: str
    seconds: float
    peak_gb: float  # of the largest single process, children included


def environment_for(threads: int, **more: str) -> dict[str, str]:
    return {**os.environ, **dict.fromkeys(_THREAD_VARIABLES, str(threads)), "TQDM_DISABLE": "1", **more}


def run(command: list[Any], folder: Path = ROOT, threads: int = THREADS, **environment: str) -> Finished:
    environment = environment_for(threads, **environment)
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, env=environment, stdout=output, stderr=subprocess.STDOUT)
        _, process.returncode, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        output.seek(0)
        if process.returncode:
            sys.exit(f"{command} failed:\n{output.read()}")
        return Finished(output.read(), seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9)


def alone(function: Callable[..., dict[str, Any]], *arguments: Any, **options: Any) -> dict[str, Any]:
    """What `function` returns in a new process, with that process's peak memory."""
    name = function.__name__
    print(name, *arguments, file=sys.stderr)
    code = f"import json; from {function.__module__} import {name}; print('\\n' + json.dumps({name}(*{arguments!r})))"
    finished = run([sys.executable, "-c", code], **options)
    return json.loads(finished.output.splitlines()[-1]) | {"peak_gb": finished.peak_gb}


def workflow(folder: Path, config: dict[str, Any], *targets: str, **environment: str) -> Finished:
    """A run from nothing, in a new folder."""
    print("workflow", folder.name, *targets, file=sys.stderr)
    folder.mkdir()
    (folder / "config.yaml").write_text(json.dumps(config))
    return run([sys.executable, "-m", "blocklik", "run", *targets, "--cores", str(THREADS)], folder, **environment)


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def machine() -> str:
    info = Path("/proc/cpuinfo")
    cpu = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba"))
    hardware = (
        f"{cpu[1] if cpu else platform.machine()}, {THREADS} threads, {psutil.virtual_memory().total / 2**30:.0f} GiB"
    )
    return f"{hardware}; Python {platform.python_version()}, {packages}."


def report(name: str, parts: dict[str, Callable[[Path], list[Table]]]) -> None:
    """Run the parts named on the command line, or all, each with a scratch folder."""
    chosen = sys.argv[1:] or list(parts)
    if not set(chosen) <= set(parts):
        sys.exit(f"The parts are {', '.join(parts)}.")
    OUT.mkdir(parents=True, exist_ok=True)
    path, tables = OUT / f"{'-'.join([name, *sys.argv[1:]])}.md", []
    for part in chosen:
        with tempfile.TemporaryDirectory() as scratch:
            tables += parts[part](Path(scratch))
    tables[-1].notes.append(machine())
    write_tables(tables, path)
    print(path.read_text(encoding="utf-8"), f"Written to {path}", sep="\n")
