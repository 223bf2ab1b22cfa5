"""Another workflow imports this one as a module, or includes it."""

import json
import signal

import pandas as pd
import pytest
from conftest import ROOT
from project import ONE_QUICK_FIT, SMALL_DEMO, Project

import blocklik as bl

PARENT = """
import copy, signal
from blocklik.pipeline.packaged import workflow_root

configfile: "config.yaml"
before = copy.deepcopy(config), signal.getsignal(signal.SIGINT)

rule mine:
    input: {wanted}

module one:
    snakefile: workflow_root() / "Snakefile"
    config: config["one"]
    {more}

module two:
    snakefile: "{root}/Snakefile"
    config: config["two"]

use rule * from one
use rule fit_design from one with:
    priority: 3
use rule * from two as blocklik_*

assert (config, signal.getsignal(signal.SIGINT)) == before

onsuccess:
    print("The parent's hook")
"""
QUICK = SMALL_DEMO | ONE_QUICK_FIT


def parent(folder, wanted, one=QUICK, two=QUICK, more=""):
    project = Project(folder, {"samples": ["a"], "one": one | {"name": "one"}, "two": two | {"name": "two"}})
    (folder / "Snakefile").write_text(PARENT.format(wanted=wanted, more=more, root=ROOT))
    project.program = ["snakemake"]
    return project


def test_two_instances_share_a_download_and_take_nothing_from_the_parent_or_the_paper(tmp_path):
    config = ONE_QUICK_FIT | {"grid": {"source": "http://127.0.0.1:9/sst.nc"}}
    project = parent(tmp_path, '"results/one/work/sites.nc", "results/two/work/sites.nc"', config, config)
    reading = {prefix + rule: 1 for prefix in ("", "blocklik_") for rule in ("read_observations", "project_sites")}
    assert project.planned("--config", "seed=none") == reading | {"download_grid_source": 1}
    assert not (tmp_path / "results").exists()


def test_a_prefix_is_refused_with_the_reason(tmp_path):
    assert "its own `name`" in parent(tmp_path, "[]", more='prefix: "sub"').run("-n", fails=True)


@pytest.mark.long
def test_a_modules_run_opens_with_load_and_is_not_repeated(tmp_path):
    project = parent(tmp_path, '"results/one/estimates.csv", "results/two/report.html"')
    assert "The parent's hook" in project.run()
    one, two = (bl.load(tmp_path / "results" / name).estimates for name in ("one", "two"))
    assert one["range"][0] == two["range"][0]
    assert "Nothing to be done" in project.run()


INCLUDING = 'include: "{root}/Snakefile"'
IMPORTING = """
configfile: "config.yaml"

module ours:
    snakefile: "{root}/Snakefile"
    config: config

use rule * from ours
"""
USERS_RULE = """
rule mine:
    input: "results/run/work/sites.nc"
    output: "mine{n}.json"
    benchmark: "mine{n}.tsv"
    threads: 2
    script: "mine.py"
"""
USERS_SCRIPT = """
import json, os, signal
import numpy as np

seen = {
    "threads": [snakemake.threads, os.environ["OMP_NUM_THREADS"], os.environ["OPENBLAS_NUM_THREADS"]],
    "hears_ctrl_c": signal.getsignal(signal.SIGINT) is signal.default_int_handler,
    "draw": np.random.random(),
}
with open(snakemake.output[0], "w") as file:
    json.dump(seen, file)
"""


@pytest.mark.long
@pytest.mark.parametrize("joining", [INCLUDING, IMPORTING], ids=["include", "module"])
def test_a_users_rule_has_its_own_threads_benchmark_signals_and_random_state(tmp_path, joining):
    project = Project(tmp_path, QUICK)
    project.program = ["snakemake"]
    (tmp_path / "Snakefile").write_text(joining.format(root=ROOT) + USERS_RULE)
    (tmp_path / "mine.py").write_text(USERS_SCRIPT)
    with project.start("mine1.json", "mine2.json", preexec_fn=lambda: signal.signal(2, signal.SIG_DFL)) as run:
        output = run.stdout.read()
    assert run.returncode == 0 and "has no `" not in output, output
    first, second = (json.loads((tmp_path / f"mine{n}.json").read_text()) for n in (1, 2))
    assert first["threads"] == second["threads"] == [2, "2", "2"]
    assert first["hears_ctrl_c"] and first["draw"] != second["draw"]
    assert pd.read_csv(tmp_path / "mine1.tsv", sep="\t")["s"][0] > 0
