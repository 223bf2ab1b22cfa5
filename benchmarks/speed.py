"""`make bench`. For some parts only: python -m benchmarks.speed fits evaluators"""

import shutil
import sys
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks import field, ours, rivals
from benchmarks.grid_reading import grid_reading
from benchmarks.harness import OUT, alone, report, run, workflow
from benchmarks.in_time import series
from benchmarks.nongaussian import other_distributions
from benchmarks.release import compiling, release, small_run, ten_million, whole_run
from benchmarks.table_reading import table_reading
from benchmarks.wider import space_time, wider
from blocklik.report.labels import number
from blocklik.report.markup import Table
from blocklik.report.style import MARKERS, line_style, new_figure, plain_log_axis, save

SIZES = (10_000, 30_000, 100_000, 300_000, 1_000_000)


def fits(_: Path) -> list[Table]:
    def row(name: str, result: dict[str, Any]) -> list[str]:
        if not result["converged"]:
            sys.exit(f"{name} did not converge: {result}")
        return [name, *map(number, result["estimates"]), number(result["seconds"], 3)]

    peer, recipe = alone(rivals.gpboost_fit), alone(rivals.recipe_fit)
    own = {label: alone(ours.field_fit, label) for label in field.DESIGNS}
    rows = [[*row("GPBoost, Vecchia", peer), ""]]
    rows += [[*row(label, each), number(peer["seconds"] / each["seconds"], 3)] for label, each in own.items()]
    rows += [[*row("bi-CL by the paper's recipe", recipe), number(peer["seconds"] / recipe["seconds"], 2)]]
    header = ["Fit", "τ²", "σ²", "φ (km)", "Seconds", "Times as fast as GPBoost"]
    return [Table(f"One fit to {field.TITLE}, design included", header, rows)]


def evaluators(_: Path) -> list[Table]:
    rows = []
    for label in field.DESIGNS:
        times = alone(ours.evaluation, label)
        ratios = (f"{times[case] / times['two']:.2f}" for case in ("one", "matern"))
        rows.append([label, number(1e3 * times["two"], 3), *ratios])
    header = ["Design", "Milliseconds", "Slower on one thread", "Slower with Matérn (1.2)"]
    return [Table("One evaluation, with derivatives", header, rows)]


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
        [name, *(number(x, 3) for x in (own.seconds, own.seconds / unit, own.peak_gb))] for name, own in runs.items()
    ]
    header = ["Forms", "Seconds", "Factorisations", "Largest job (GB)"]
    note = f"One dense Cholesky factorisation of order {field.SITES:,} takes {unit:.1f} s."
    return [Table("The paper's whole analysis, from the file to the figures", header, rows, [note])]


def advice(scratch: Path) -> list[Table]:
    seconds = workflow(scratch / "advice", field.config(), "advise").seconds
    return [Table(f"Advice on {field.TITLE}", ["Seconds"], [[number(seconds, 3)]])]


def start(_: Path) -> list[Table]:
    commands = (["snakemake", "-n"], ["blocklik", "--help"])
    rows = [[" ".join(command), number(run([sys.executable, "-m", *command]).seconds, 2)] for command in commands]
    return [Table("Starting", ["Work", "Seconds"], rows)]


def replicates(_: Path) -> list[Table]:
    times = alone(ours.many_fits)
    row = [number(x, 3) for x in (times["apart"], times["together"], times["apart"] / times["together"])]
    header = ["fit (s)", "fit_many (s)", "Times as fast", "Largest relative gap in σ² or φ"]
    return [Table("1,000 replicates of the full likelihood at 500 sites", header, [[*row, f"{times['gap']:.0e}"]])]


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
        rows.append([label, *(number(x, 3) for x in (*large[list(panels)], large["seconds"] / small["seconds"]))])
    for axes, name in zip(panels.values(), ("Time (s)", "Peak memory of the process (GB)"), strict=True):
        axes.set(xlabel="Sites", ylabel=name)
        plain_log_axis(axes.yaxis)
        plain_log_axis(axes.xaxis)
        axes.set_xticks(SIZES[::2])
    panels["seconds"].legend()
    panels["peak_gb"].set_ylim(bottom=0.1)
    save(figure, [str(OUT / "scaling.png")], 130)
    header = ["Design", "Seconds", "GB", "Growth of time"]
    return [Table("A million scattered sites, and growth from 100,000", header, rows)]


if __name__ == "__main__":
    parts = [fits, wider, space_time, other_distributions, analysis, small_run, whole_run, series, scaling, ten_million]
    parts += [evaluators, replicates, grid_reading, table_reading, compiling, start, advice, release]
    report("speed", {part.__name__: part for part in parts})
