"""What the rules call, without running Snakemake."""

import json
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml
from conftest import ROOT
from project import SMALL_DEMO

from blocklik import BlocklikError
from blocklik.analysis import slots
from blocklik.analysis.settings import Scale
from blocklik.analysis.store import FolderStore, JobStore
from blocklik.cli.main import undotted
from blocklik.config.loading import config_text, validate
from blocklik.model.compatibility import merged
from blocklik.paper.study_plan import StudyPlan
from blocklik.pipeline.costs import BASE_MB, MAX_THREADS, Costs, memory_for, runtime_for, threads_for
from blocklik.pipeline.environment import find_room_for_caches, plainly_named
from blocklik.pipeline.hooks import Hooks
from blocklik.pipeline.params import scale_params
from blocklik.pipeline.paths import Paths
from blocklik.pipeline.slurm import lacks_accounting, largest_node

PCL = SimpleNamespace(design="pcl_cutoff2000", first="150")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def paths_of(n=None, **changes):
    paths = Paths(validate(merged(SMALL_DEMO, changes)))
    if n:
        Path(paths.work).mkdir(parents=True, exist_ok=True)
        Path(paths.frame).write_text(json.dumps({"format_version": 1, "n": n}))
    return paths


def test_refits_come_in_chunks_each_with_the_record_of_its_fields():
    files = [Path(file) for file in paths_of(bootstrap={"replicates": 120}).refits()]
    assert [file.stem for file in files[::6]] == ["refits_0-50", "refits_50-100", "refits_100-120"]
    assert [file.with_suffix(".json") for file in files[::2]] == files[1::2]


def test_resources_follow_the_sites_the_form_and_the_attempt():
    exact = Costs(paths_of(n=16_000)).loo
    assert memory_for(exact)(PCL, 1) > BASE_MB + 8 * 16_000**2 / 1e6 and threads_for(exact)(PCL) == MAX_THREADS
    assert runtime_for(exact)(PCL, 3) == 4 * runtime_for(exact)(PCL, 1)
    local = Costs(paths_of(n=16_001)).loo
    assert memory_for(local)(PCL, 1) < 2 * BASE_MB and threads_for(local)(PCL) == 1


def test_a_damaged_count_of_sites_does_not_stop_the_planning():
    unknown = Costs(paths_of()).fit(PCL)
    paths = paths_of(n=5)
    for text in ('{"n": 4', "{}", "[]"):
        Path(paths.frame).write_text(text)
        assert Costs(paths).fit(PCL) == unknown


def test_only_the_form_of_a_stage_is_tracked():
    def form(**scale):
        return scale_params(paths_of(n=400, scale=scale), Scale.neighbours, "loo_neighbours")["form"](PCL)

    assert form() == form(exact_up_to=400, loo_neighbours=9) == form(exact_up_to=0, loo_neighbours=399)
    assert form() != form(exact_up_to=399) != form(exact_up_to=399, loo_neighbours=9)


def test_each_file_of_the_study_leads_back_to_its_run():
    plan = StudyPlan("results/run", paths_of().config)
    runs = plan.study.efficiency_runs()
    for run, file in zip(runs, map(Path, plan.estimates_of(runs)), strict=True):
        settings = plan.settings(SimpleNamespace(scenario=file.parent.name, design=file.stem))
        assert (settings["model"]["range"], settings["design"]) == (run.range, run.method.design(plan.seed).given())


def test_the_saved_config_holds_no_password():
    text = config_text(paths_of(grid={"source": "https://me:secret@example.org/a.nc", "climatology": None}).config)
    assert yaml.safe_load(text)["grid"]["source"] == "https://example.org/a.nc"


def test_a_second_run_on_one_name_is_refused(capsys):
    paths = paths_of()
    first = Hooks(paths)
    first.start(is_local=False)
    with pytest.raises(SystemExit):
        Hooks(paths).start(is_local=False)
    assert "Another run is writing to results/run" in capsys.readouterr().err


def test_a_python_in_a_folder_with_spaces_gets_a_plain_name(tmp_path):
    (tmp_path / "my python").symlink_to(sys.executable)
    assert subprocess.check_output(plainly_named(str(tmp_path / "my python")) + " -c 'print(1)'", shell=True) == b"1\n"


@pytest.mark.parametrize("is_writable", [True, False])
def test_caches_leave_only_a_home_that_cannot_be_written(tmp_path, monkeypatch, is_writable):
    monkeypatch.setenv("HOME", str(tmp_path) if is_writable else os.devnull)
    monkeypatch.setattr(os, "environ", {"HOME": os.environ["HOME"]})
    find_room_for_caches()
    assert set(os.environ) - {"HOME"} == (set() if is_writable else {"XDG_CACHE_HOME", "MPLCONFIGDIR"})


def test_dotted_keys_reach_the_config():
    from snakemake.cli import parse_config

    entries = ["bootstrap.replicates=50", "plot.title=Zinc: 2012, é", "advice.blocks=[4, 9]", "godambe.enabled=true"]
    entries += ["prediction.grid.step=0.5", "variogram.max_distance=null", "plot.dpi=90", "seed=3"]
    config = paths_of(**parse_config(list(map(undotted, entries)))).config
    assert (config.bootstrap.replicates, config.plot.title, config.plot.dpi) == (50, "Zinc: 2012, é", 90)
    assert (config.advice.blocks, config.godambe.enabled, config.prediction.grid.step) == ([4, 9], True, 0.5)
    assert (config.variogram.max_distance, config.seed) == (None, 3)


@pytest.mark.parametrize(
    ("entry", "fix"), [("fit", "put it before"), ("methods[0].cutoff=5", "list whole"), ("advice.blocks=[4", "Close")]
)
def test_a_mistaken_config_entry_names_its_fix(entry, fix):
    with pytest.raises(BlocklikError, match=fix):
        undotted(entry)


def test_slurm_without_accounting_is_recognised():
    shown = "AccountingStorageType   = {}\nMinJobAge               = {} sec\n".format
    assert lacks_accounting(shown("accounting_storage/none", 300), 10) and lacks_accounting(shown("(null)", 300), 10)
    assert not lacks_accounting(shown("accounting_storage/slurmdbd", 2), 10) and not lacks_accounting("", 10)
    with pytest.raises(BlocklikError, match="MinJobAge is 2 s"):
        lacks_accounting(shown("(null)", 2), 10)


def test_the_largest_node_is_that_of_the_partition_in_use():
    nodes = "small* 2\nsmall* 4\nbig 64\n"
    assert [largest_node(nodes, name) for name in (None, "big", "small,big")] == [4, 64, 64]
    assert largest_node("", None) is None


def test_the_lines_to_add_to_the_slurm_profile_repeat_none_of_its_keys():
    rows = (ROOT / "docs/clusters.md").read_text(encoding="utf-8").splitlines()
    added = yaml.safe_load("\n".join(row.split("`")[1] for row in rows if row.startswith("| `")))
    shipped = yaml.safe_load((ROOT / "workflow/profiles/slurm/config.yaml").read_text())
    assert "set-resources" in added and not set(added) & set(shipped)


def test_a_job_sees_only_the_inputs_of_its_rule():
    FolderStore("run")[slots.picture("map")] = b"left by an earlier config"
    assert JobStore("run", ["run/map.png"]).get(slots.picture("map")) == b"left by an earlier config"
    assert JobStore("run", []).get(slots.picture("map")) is None
    with pytest.raises(LookupError, match="not among the inputs"):
        JobStore("run", [])[slots.picture("map")]
