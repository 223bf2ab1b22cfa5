"""Downloads and providers' files, through the workflow. Every request goes to a server of the test's own."""

import hashlib
import shutil
import socket
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
from conftest import ROOT
from project import ONE_QUICK_FIT, Project

from blocklik import BlocklikError
from blocklik.config.loading import config_text, read_config, validate
from blocklik.io.grid.archives import source_provenance, source_stamp
from blocklik.pipeline.paths import Paths
from blocklik.studies.demo import ocean_cells, write_demo

REGION = {"west": -60, "east": 100, "south": -70, "north": 70}


def write_field(folder, mean="sst.mon.mean.nc", climatology="sst.mon.ltm.1991-2020.nc", resolution=6, shift=0.0):
    lon, lat = ocean_cells(resolution)
    anomalies = np.sin(lon / 9) * np.cos(lat / 7) + 0.1 * np.random.default_rng(0).standard_normal(len(lon))
    write_demo(folder / mean, folder / climatology, anomalies - anomalies.mean() + shift, resolution)


@pytest.fixture
def server(tmp_path, monkeypatch):
    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            server.seen.append(self.path)

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path / "served")) as server:
        server.seen, server.url = [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


@pytest.mark.long
def test_a_file_is_fetched_once_and_names_do_not_collide(tmp_path, server):
    for product, shift in (("COBE", 1.0), ("COBE2", 2.0)):
        write_field(tmp_path / "served" / product, "sst.nc", "ltm.nc", shift=shift)
    for product, shift, time in (("COBE", 1, "2012-03"), ("COBE2", 2, "2012-03"), ("COBE", 1, "2012-07")):
        grid = {
            "source": f"{server.url}/{product}/sst.nc",
            "climatology": f"{server.url}/{product}/ltm.nc",
            "time": time,
        }
        project = Project(tmp_path / "work", grid=grid)
        project.run("results/run/summary.json")
        assert product == "COBE" or project.planned("results/run/summary.json") == {}
        summary = project.json()
        assert summary["mean"] == pytest.approx(shift, abs=1e-5)
        source = summary["provenance"]["inputs"]["source"]
        digest = hashlib.sha256((tmp_path / "served" / product / "sst.nc").read_bytes()).hexdigest()
        assert (source["url"], source["sha256"]) == (grid["source"], digest)
    assert project.planned("results/run/summary.json") == {}
    assert not [rule for rule in project.planned("--forceall") if "download" in rule]
    project.run("--delete-all-output")
    assert len(server.seen) == len(list(project.folder.glob("data/*/*/*.nc"))) == 4


def test_with_no_network_it_names_the_file_the_place_and_the_demo(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # and never listens
        url = f"http://127.0.0.1:{ours.getsockname()[1]}/sst.nc"
        output = Project(tmp_path, grid={"source": url, "climatology": None}).run(fails=True)
    assert url in output and "put it at data/" in output and "make demo" in output
    assert output.count("Error") == 1


def test_each_file_of_an_archive_is_an_input(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("b.nc", "a.nc", "c[1].nc"):
        (tmp_path / name).touch()
    config = validate({"grid": {"source": ["?.nc", "c[1].nc", "http://me:secret@127.0.0.1/d.nc"]}})
    paths = Paths(config)
    assert list(paths.files.values()) == ["a.nc", "b.nc", "c[1].nc", "data/127.0.0.1/d.nc"]
    assert list(paths.missing_downloads().values()) == ["grid.source_4"] and "secret" not in config_text(config)
    with pytest.raises(BlocklikError, match="No file matches"):
        Paths(validate({"grid": {"source": "*.tif"}}))


def test_a_change_inside_a_folder_or_to_a_sidecar_is_seen(tmp_path):
    (chunk := tmp_path / "store/t/0").parent.mkdir(parents=True)
    (tmp_path / "a.asc").touch()
    seen = []
    for text in ("a", "bc"):
        chunk.write_text(text)
        (tmp_path / "a.prj").write_text(text)
        store = tmp_path / "store"
        seen.append([source_stamp(store), source_provenance(store), source_stamp(tmp_path / "a.asc")])
    assert all(before != after for before, after in zip(*seen, strict=True))
    assert Paths(validate({"grid": {"source": str(store)}})).files == {"grid.source": str(store)}


@pytest.mark.parametrize("grid", [{"source": []}, {"source": ["a", "a"]}, {"select": [0]}, {"select": {"z": [0, 1]}}])
def test_unusable_sources_and_selections(grid):
    with pytest.raises(BlocklikError, match=r"grid\.(source|select) (must|lists)"):
        validate({"grid": {"source": "a.nc"} | grid})


def test_the_papers_analysis_is_planned_by_default(tmp_path):
    planned = Project(tmp_path, config=None).planned()
    assert {"download_grid_source", "download_grid_climatology", "compare_with_paper"} <= set(planned)
    assert (planned["fit_design"], planned["refit_fields"]) == (3, 6) and "simulate_demo" not in planned


@pytest.mark.long
def test_files_put_in_data_are_used_and_only_the_papers_run_is_compared_with_it(tmp_path):
    write_field(tmp_path / "data", resolution=3, shift=0.00968 - 0.0874)
    project = Project(tmp_path, read_config(ROOT / "config.yaml"), bootstrap={"replicates": 2})
    assert not [rule for rule in project.planned() if "download" in rule]
    project.run("tables")
    assert len(project.table("comparison.csv")) == 2 + 3 * 7
    assert "points to the other climatology" in project.text("comparison.md")
    assert "is not the paper's COBE-SST" in project.text("comparison.md")
    project.run("prepare", "--config", "grid={time: 2012-04}")
    assert not list(project.results.glob("comparison*"))


@pytest.mark.parametrize(
    ("grid", "n"),
    [
        (
            {"source": "cobe2.2007.nc", "time": "2007-3", "climatology": "cobe.ltm.1991-2020.nc", "region": REGION},
            14884,
        ),
        ({"source": "ersst.201403.nc", "variable": "ssta", "region": REGION}, 3881),
    ],
)
@pytest.mark.long
def test_providers_files(real_data, tmp_path, grid, n):
    for name in {grid["source"], grid.get("climatology")} - {None}:
        shutil.copy(real_data / name, tmp_path)
    project = Project(tmp_path, ONE_QUICK_FIT, grid=grid, scale={"exact_up_to": 0})
    project.run("tables")
    assert project.json()["n"] == n and project.table()["converged"].all()
    assert ("product" in project.text("estimates.md")) == ("climatology" in grid)
