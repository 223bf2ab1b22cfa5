"""Against earlier releases, which are taken from the git history. Taking turns spreads the machine's drift evenly."""

import json
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import field, ours
from benchmarks.harness import ROOT, THREADS, alone, environment_for, run, workflow
from blocklik.report.labels import number
from blocklik.report.markup import Table

RELEASES = {"0.1.0": "1ef3ccc", "0.2.0": "a66222c"}


def earlier_source(scratch: Path, release: str = "0.1.0") -> str:
    """Unpack a release, and return what to put on PYTHONPATH to run it."""
    folder = scratch / f"release-{release}"
    folder.mkdir()
    run(["git", "archive", "--output", scratch / "release.tar", RELEASES[release]])
    run(["tar", "xf", scratch / "release.tar"], folder)
    return str(folder / "src")


@contextmanager
def paper_model(scratch: Path, source: str) -> Iterator[tuple[list[str], Callable[[str], list[float]]]]:
    """The tasks of paper_model.py, and a function that has that version run one."""
    np.save(scratch / "field.npy", np.column_stack(field.sites_and_values()))
    command = [sys.executable, ROOT / "benchmarks/paper_model.py", scratch / "field.npy"]
    options: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    with subprocess.Popen(command, env=environment_for(THREADS, PYTHONPATH=source), **options) as process:

        def ask(task: str) -> list[float]:
            print(task, file=process.stdin)
            return json.loads(process.stdout.readline())

        yield json.loads(process.stdout.readline()), ask


def release(scratch: Path) -> list[Table]:
    rows = []
    with (
        paper_model(scratch, earlier_source(scratch, "0.2.0")) as (tasks, old),
        paper_model(scratch, str(ROOT / "src")) as (_, new),
    ):
        for task in tasks:
            change, turns = abs(new(task)[1] / old(task)[1] - 1), []
            while len(turns) < 8 or np.sum(turns) < 8:
                first, second, third, fourth = (version(task)[0] for version in (old, new, new, old))
                turns.append((first + fourth, second + third))
            before, now = np.transpose(turns) / 2
            low, middle, high = np.quantile(now / before, [0.25, 0.5, 0.75])
            rows.append([task, number(np.median(now), 3), f"{middle:.2f}", f"{low:.2f} to {high:.2f}", f"{change:.0e}"])
    header = ["Work", "Seconds", "Over 0.2.0's", "Quartiles", "Relative change of φ"]
    return [Table(f"The paper's model against release 0.2.0, on {field.TITLE}", header, rows)]


def small_run(scratch: Path) -> list[Table]:
    """Time the default target on a small table, where starting the jobs takes longer than their work."""
    path = field.DATA / "tables/meuse.csv"
    if not path.exists():
        return [Table("meuse", ["Skipped"], [[f"{path.name} is not in BLOCKLIK_TEST_DATA"]])]
    methods = [{"method": name, "cutoff": 700} for name in ("bicl", "pcl")]
    config = {"table": {"source": str(path), "x": "x", "y": "y", "value": "zinc"}}
    config |= {"methods": [*methods, {"method": "bcl", "blocks": 5, "neighbours": 1}]}
    return [_beside_last_release(scratch, "meuse's 155 sites", config, config, turns=3)]


def whole_run(scratch: Path) -> list[Table]:
    """Time the default target on the benchmark field."""
    small = {"grid": {"source": "demo", "time": "2012-03", "climatology": "demo"}, "demo": {"resolution": 6}}
    small |= {"methods": [{"method": "bcl", "blocks": 5, "neighbours": 1}, {"method": "bicl", "cutoff": 2000}]}
    return [_beside_last_release(scratch, field.TITLE, field.config(), small, turns=1)]


def _beside_last_release(scratch: Path, data: str, config: dict, warm_up: dict, turns: int) -> Table:
    """Run the workflow with 0.2.0 and with this release in turn, once `warm_up` has had each compile its kernels."""
    sources = {"0.2.0": earlier_source(scratch, "0.2.0"), "This release": str(ROOT / "src")}
    for name, source in sources.items():
        workflow(scratch / f"{name} warm", warm_up, PYTHONPATH=source)
    seconds = np.zeros((turns, len(sources)))
    for turn in range(turns):
        for k, (name, source) in enumerate(sources.items()):
            seconds[turn, k] = workflow(scratch / f"{name} {turn}", config, PYTHONPATH=source).seconds
    columns = zip(sources, np.median(seconds, axis=0), np.median(seconds / seconds[:, :1], axis=0), strict=True)
    rows = [[name, number(median, 3), f"{ratio:.2f}"] for name, median, ratio in columns]
    return Table(f"The whole workflow on {data}", ["Version", "Seconds", "Over 0.2.0's"], rows)


def ten_million(scratch: Path) -> list[Table]:
    alone(ours.write_scattered, 10_000_000, path := str(scratch / "field.npy"))
    sources = {"0.1.0": earlier_source(scratch), "This release": str(ROOT / "src")}
    runs = {name: alone(ours.scattered_fit, "Vecchia", path, 1, PYTHONPATH=source) for name, source in sources.items()}
    rows = [
        [name, *(number(x, 3) for x in (own["seconds"], runs["0.1.0"]["seconds"] / own["seconds"], own["peak_gb"]))]
        for name, own in runs.items()
    ]
    return [Table("Vecchia on ten million sites, design included", ["Version", "Seconds", "Times as fast", "GB"], rows)]


def compiling(scratch: Path) -> list[Table]:
    cases = [("The paper's methods, in 0.1.0", "paper", earlier_source(scratch))]
    cases += [(name, name, str(ROOT / "src")) for name in ("paper", *ours.FIRST_CALLS)]
    rows = []
    for k, (name, case, source) in enumerate(cases):
        result = alone(ours.first_call, case, PYTHONPATH=source, NUMBA_CACHE_DIR=str(scratch / str(k)))
        rows.append(
            [name.replace("paper", "The paper's methods") if case == name else name, number(result["seconds"], 3)]
        )
    return [Table("Compiling before a first result", ["Work", "Seconds"], rows)]
