"""`make bench`. For some parts only: python -m benchmarks.speed fits evaluators"""

import json
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import field, ours, rivals
from benchmarks.grid_reading import grid_reading
from benchmarks.harness import OUT, ROOT, THREADS, alone, environment_for, report, run, workflow
from benchmarks.host import cores_awake
from benchmarks.in_time import series
from benchmarks.nongaussian import other_distributions
from benchmarks.table_reading import table_reading
from blocklik.outputs.estimates import number
from blocklik.outputs.markup import Table
from blocklik.outputs.style import MARKERS, line_style, new_figure, plain_log_axis, save

FIRST_RELEASE = "1ef3ccc"
SPEEDUPS = {"PCL": 100, "bi-CL": 25, "BCL": 10, "Vecchia": 10}
SIZES = (10_000, 30_000, 100_000, 300_000, 1_000_000)


def at_least(value: float, target: float) -> list[str]:
    return [number(value, 3), f"≥ {target:g}" + ("" if value >= target else ", missed")]


def at_most(value: float, target: float) -> list[str]:
    return [number(value, 3), f"≤ {target:g}" + ("" if value <= target else ", missed")]


def fits(_: Path) -> list[Table]:
    def row(name: str, result: dict[str, Any]) -> list[str]:
        if not result["converged"]:
            sys.exit(f"{name} did not converge: {result}")
        return [name, *map(number, result["estimates"]), number(result["seconds"], 3)]

    peer, recipe = alone(rivals.gpboost_fit), alone(rivals.recipe_fit)
    own = {label: alone(ours.field_fit, label) for label in SPEEDUPS}
    rows = [[*row("GPBoost, Vecchia", peer), "", ""]]
    rows += [
        row(label, own[label]) + at_least(peer["seconds"] / own[label]["seconds"], SPEEDUPS[label]) for label in own
    ]
    rows += [[*row(f"bi-CL by the paper's recipe, {recipe['evaluations']} evaluations", recipe), "", ""]]
    rows += [
        row("bi-CL against that recipe", own["bi-CL"]) + at_least(recipe["seconds"] / own["bi-CL"]["seconds"], 200)
    ]
    header = ["Fit", "τ²", "σ²", "φ (km)", "Seconds", "Times as fast", "Target"]
    return [Table(f"One fit to {field.TITLE}, design included", header, rows)]


def evaluators(_: Path) -> list[Table]:
    def rows(cores: str) -> Iterator[list[str]]:
        for label in field.DESIGNS:
            times = alone(ours.evaluation, label)
            milliseconds = [number(1e3 * times[case], 3) for case in ("one", "two")]
            ratio, matern = at_least(times["one"] / times["two"], 1.7), times["matern"] / times["two"]
            yield [label, cores, *milliseconds, *ratio, f"{times['stolen']:.0%}", f"{matern:.2f}"]

    measured = list(rows("left alone"))
    if sys.platform == "linux":
        with cores_awake():
            measured += rows("kept awake")
    header = [
        "Design",
        "Cores",
        "1 thread (ms)",
        "2 threads (ms)",
        "Ratio",
        "Target",
        "Stolen",
        "Matérn 1.2 / closed form",
    ]
    return [Table("One evaluation, with derivatives", header, measured)]


def analysis(scratch: Path) -> list[Table]:
    configs = {"exact": field.config(), "sparse": field.config() | {"scale": {"exact_up_to": 0}}}
    for name, limit in (("exact", 1000), ("sparse", 0)):  # compile first: `start` reports that
        small = {
            "grid": {"source": "demo", "time": "2012-03"},
            "demo": {"resolution": 4},
            "scale": {"exact_up_to": limit},
        }
        workflow(scratch / f"warm {name}", small | {"methods": [{"method": "bcl", "blocks": 5, "neighbours": 1}]})
    before = alone(rivals.dense_cholesky)["seconds"]
    runs = {name: workflow(scratch / name, config) for name, config in configs.items()}
    shutil.copytree(scratch / "exact/results/bench", OUT / "analysis", dirs_exist_ok=True)
    unit = (before + alone(rivals.dense_cholesky)["seconds"]) / 2
    rows = [
        [name, number(finished.seconds, 3), *at_most(finished.seconds / unit, target), *at_most(finished.peak_gb, 3)]
        for (name, finished), target in zip(runs.items(), (12, 5), strict=True)
    ]
    header = ["Forms", "Seconds", "Factorisations", "Target", "Largest job (GB)", "Target"]
    note = f"One dense Cholesky factorisation of order {field.SITES:,} takes {unit:.1f} s."
    return [Table("The paper's whole analysis, from the file to the figures", header, rows, [note])]


def advice(scratch: Path) -> list[Table]:
    seconds = workflow(scratch / "advice", field.config(), "advise").seconds
    return [Table(f"Advice on {field.TITLE}", ["Work", "Seconds", "Target"], [["advise", *at_most(seconds, 120)]])]


def start(scratch: Path) -> list[Table]:
    compiling = alone(ours.first_call, NUMBA_CACHE_DIR=str(scratch))["seconds"]
    rows = [["Compiling for PCL, bi-CL and BCL", *at_most(compiling, 20)]]
    for command in (["snakemake", "-n"], ["blocklik", "--help"]):
        imports = run([sys.executable, "-X", "importtime", "-m", *command]).output
        heavy = set(re.findall(r"\| +(numba|scipy|matplotlib)$", imports, re.MULTILINE))
        verdict = "no Numba, SciPy or Matplotlib" + (f", missed: {', '.join(heavy)}" if heavy else "")
        rows.append([" ".join(command), number(run([sys.executable, "-m", *command]).seconds, 2), verdict])
    return [Table("Starting", ["Work", "Seconds", "Target"], rows)]


def replicates(_: Path) -> list[Table]:
    times = alone(ours.many_fits)
    row = [*(number(times[way], 3) for way in ("apart", "together")), *at_least(times["apart"] / times["together"], 10)]
    header = ["fit (s)", "fit_many (s)", "Times as fast", "Target", "Largest relative gap in σ² or φ"]
    return [Table("1,000 replicates of the full likelihood at 500 sites", header, [[*row, f"{times['gap']:.0e}"]])]


def release(scratch: Path) -> list[Table]:
    """The two versions take turns, which spreads the machine's drift evenly. It needs the git history."""
    run(["git", "archive", "--output", scratch / "release.tar", FIRST_RELEASE, "src"])
    run(["tar", "xf", "release.tar"], scratch)
    np.save(scratch / "field.npy", np.column_stack(field.sites_and_values()))
    command = [sys.executable, ROOT / "benchmarks/paper_model.py", scratch / "field.npy"]
    options: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    old, new = (
        subprocess.Popen(command, env=environment_for(THREADS, PYTHONPATH=str(root / "src")), **options)
        for root in (scratch, ROOT)
    )

    def ask(version: Any, task: str) -> list[float]:
        print(task, file=version.stdin)
        return json.loads(version.stdout.readline())

    rows = []
    with old, new:
        for task, _ in zip(*(json.loads(version.stdout.readline()) for version in (old, new)), strict=True):
            change, turns = abs(ask(new, task)[1] / ask(old, task)[1] - 1), []
            while len(turns) < 8 or np.sum(turns) < 8:
                first, second, third, fourth = (ask(version, task)[0] for version in (old, new, new, old))
                turns.append((first + fourth, second + third))
            before, now = np.transpose(turns) / 2
            quartiles = np.quantile(now / before, [0.25, 0.5, 0.75])
            spread = f"{quartiles[0]:.2f} to {quartiles[2]:.2f}"
            rows.append([task, number(np.median(now), 3), *at_most(quartiles[1], 1.05), spread, f"{change:.0e}"])
    header = ["Work", "Seconds", "Over 0.1.0's", "Target", "Quartiles", "Relative change of φ"]
    return [Table(f"The paper's model against release 0.1.0, on {field.TITLE}", header, rows)]


def wider(_: Path) -> list[Table]:
    times = alone(ours.wider_fits)
    plain = next(iter(times.values()))[0]
    del times["peak_gb"]
    rows = [
        [name, number(seconds, 3), number(seconds / plain, 2), str(count)] for name, (seconds, count) in times.items()
    ]
    return [
        Table(f"Vecchia fits to {field.TITLE}, design included", ["Model", "Seconds", "Ratio", "Evaluations"], rows)
    ]


def scaling(scratch: Path) -> list[Table]:
    path, results = str(scratch / "field.npy"), []
    for n in SIZES:
        alone(ours.write_scattered, n, path)
        results += [
            {"n": n, "label": label, **alone(ours.scattered_fit, label, path)} for label in ours.SCATTERED_DESIGNS
        ]
    table, rows = pd.DataFrame(results), []
    table.to_csv(OUT / "scaling.csv", index=False)
    if not table["converged"].all():
        sys.exit(f"Some fits did not converge: see {OUT / 'scaling.csv'}")
    figure = new_figure(8.0, 3.4, "Design and fit on scattered sites")
    panels = dict(zip(("seconds", "peak_gb"), figure.subplots(1, 2), strict=True))
    for k, (label, line) in enumerate(table.set_index("n").groupby("label", sort=False)):
        for column, axes in panels.items():
            axes.loglog(line[column], label=label, marker=MARKERS[k], ms=4, **line_style(k))
        small, large = line.loc[100_000], line.loc[1_000_000]
        growth = [cell for column in panels for cell in at_most(large[column] / small[column], 13)]
        rows.append([label, number(large["seconds"], 3), *at_most(large["peak_gb"], 4), *growth])
    for axes, name in zip(panels.values(), ("Time (s)", "Peak memory of the process (GB)"), strict=True):
        axes.set(xlabel="Sites", ylabel=name)
        plain_log_axis(axes.yaxis)
        plain_log_axis(axes.xaxis)
        axes.set_xticks(SIZES[::2])
    panels["seconds"].legend()
    panels["peak_gb"].set_ylim(bottom=0.1)
    save(figure, [str(OUT / "scaling.png")], 130)
    header = ["Design", "Seconds", "GB", "Target", "Growth of time", "Target", "Growth of memory", "Target"]
    return [Table("A million scattered sites, and growth from 100,000", header, rows)]


if __name__ == "__main__":
    parts = [fits, wider, other_distributions, release, analysis, evaluators, replicates, advice, start, scaling]
    report("speed", {part.__name__: part for part in (*parts, series, grid_reading, table_reading)})
