"""A rule's digest changes with every layer that its script can run, and with no other."""

import re
import shutil
import tomllib

import pytest
from conftest import ROOT

from blocklik.pipeline import code_digests
from blocklik.pipeline.code_digests import LAYERS, CodeDigests
from blocklik.versions import installed_versions

EVERY_LAYER = [layer for row in LAYERS for layer in row]
BELOW_IO = set(EVERY_LAYER[EVERY_LAYER.index("inference") :])
IO = BELOW_IO | {"io"}
ANALYSIS = IO | {"analysis"}
REPORT = ANALYSIS | {"config", "studies", "report"}
PUBLIC = REPORT | {"paper", "api", "_public"}
HELPERS = {
    "_job": "from blocklik.io import files\nfrom blocklik.pipeline.causes import Cause",
    "_drawing": "import _job\nfrom blocklik.report import maps",
    "_nested": "from _drawing import draw",
}


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


def make_tree(folder, script):
    """Write a script, its helpers, and a package in which every other layer is a single module."""
    for name, text in (HELPERS | {"job": script, "other": ""}).items():
        write(folder / f"scripts/{name}.py", text)
    files = {layer: f"{layer}.py" if index % 2 else f"{layer}/deep/leaf.py" for index, layer in enumerate(EVERY_LAYER)}
    for name in ["__init__.py", *files.values()]:
        write(folder / "blocklik" / name, "")
    return {layer: folder / "blocklik" / name for layer, name in files.items()}


def digest(folder):
    return CodeDigests(folder / "scripts", folder / "blocklik").of("job")


def is_changed_by(folder, file):
    before = digest(folder)
    write(file, (file.read_text() if file.exists() else "") + "\n# changed")
    return digest(folder) != before


def test_the_layers_are_those_that_the_import_linter_enforces():
    (contract,) = [
        contract
        for contract in tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]["contracts"]
        if contract["type"] == "layers" and contract["containers"] == ["blocklik"]
    ]
    assert contract["exhaustive"] and "ignore_imports" not in contract
    assert [" | ".join(row) for row in LAYERS] == contract["layers"]


@pytest.mark.parametrize(
    ("script", "reached"),
    [
        ("from blocklik.io.leaf import read", IO),
        ("from blocklik.io import (  # (both)\n    eager,\n    leaf as it,\n)", IO),
        ("import os, blocklik.io.leaf as leaf", IO),
        ("def later():\n    try: pass\n    except OSError: x = 1; from blocklik.io \\\n import leaf", IO),
        ("from blocklik import io", IO),
        ("from blocklik.inference import a\nfrom blocklik.analysis import b", ANALYSIS),
        ("from blocklik.studies.demo import write", ANALYSIS | {"studies"}),
        ("from blocklik.studies import a\nfrom blocklik.config import b", ANALYSIS | {"studies", "config"}),
        ("from blocklik.paper import a", REPORT | {"paper"}),
        ("import blocklik.io.leaf", PUBLIC),
        ("import blocklik as bl", PUBLIC),
        ("from blocklik import fit", PUBLIC),
        ("from _job import job", IO),
        ("from _nested import draw", REPORT),
        ("'''\nfrom blocklik.io import leaf\n'''", set()),
    ],
)
def test_the_layers_that_a_script_reaches(tmp_path, script, reached):
    files = make_tree(tmp_path, script)
    assert {layer for layer, file in files.items() if is_changed_by(tmp_path, file)} == reached


@pytest.mark.parametrize(
    ("file", "counts"),
    [
        ("scripts/job.py", True),
        ("scripts/_job.py", True),
        ("scripts/other.py", False),
        ("blocklik/__init__.py", True),
        ("blocklik/report/templates/page.html", True),
        ("blocklik/report/__pycache__/maps.cpython-311.pyc", False),
        ("blocklik/report/.maps.py.swp", False),
    ],
)
def test_templates_count_and_what_tools_leave_does_not(tmp_path, file, counts):
    make_tree(tmp_path, "from _drawing import draw")
    assert is_changed_by(tmp_path, tmp_path / file) == counts


def test_a_digest_writes_nothing_and_is_the_same_in_another_folder(tmp_path):
    make_tree(tmp_path / "one", "import blocklik")
    shutil.copytree(tmp_path / "one", tmp_path / "two")
    files = set(tmp_path.rglob("*"))
    assert digest(tmp_path / "one") == digest(tmp_path / "two")
    assert set(tmp_path.rglob("*")) == files


def test_nothing_above_the_analysis_refits_and_the_report_simulates_nothing(tmp_path):
    package = shutil.copytree(ROOT / "src/blocklik", tmp_path / "blocklik", ignore=shutil.ignore_patterns("*.pyc"))
    fits = {"fit_design", "fit_times", "refit_fields", "leave_one_out", "compute_godambe", "try_wider_models"}
    fits |= {"read_observations", "read_times", "project_sites", "choose_typical_time"}
    studies = {"simulate_demo", "fit_scenario", "fit_nongaussian"}
    scripts = fits | studies | {"plot_figure"}

    def rerun_by(layer):
        before = CodeDigests(ROOT / "scripts", package)
        digests = {script: before.of(script) for script in scripts}
        write(package / layer / "new.py", "")
        after = CodeDigests(ROOT / "scripts", package)
        return {script for script in scripts if after.of(script) != digests[script]}

    assert rerun_by("cli") == rerun_by("pipeline") == rerun_by("api") == rerun_by("paper") == set()
    assert rerun_by("report") == rerun_by("config") == {"plot_figure"}
    assert rerun_by("studies") == studies | {"plot_figure"}
    assert rerun_by("analysis") == rerun_by("numerics") == scripts


@pytest.mark.parametrize(
    ("name", "rerun"),
    [
        *((name, {"fit_design", "plot_figure"}) for name in ("python", "numpy", "scipy", "numba", "pandas", "pyproj")),
        ("matplotlib", {"plot_figure"}),
        ("Jinja2", {"plot_figure"}),
        ("snakemake", set()),
    ],
)
def test_a_new_version_reruns_the_stages_that_use_it(monkeypatch, name, rerun):
    before = CodeDigests(ROOT / "scripts")
    if name == "Jinja2":
        monkeypatch.setattr(code_digests, "version", lambda _: "99")
    else:
        monkeypatch.setitem(installed_versions(), name, "99")
    after = CodeDigests(ROOT / "scripts")
    assert {script for script in ("fit_design", "plot_figure") if after.of(script) != before.of(script)} == rerun


def test_no_layer_below_the_report_imports_a_library_whose_version_its_digest_leaves_out():
    package = ROOT / "src/blocklik"
    files = [file for file in package.rglob("*.py") if file.relative_to(package).parts[0].removesuffix(".py") in REPORT]
    users = [file for file in files if re.search(r"(import|from) (matplotlib|jinja2|snakemake)\b", file.read_text())]
    assert {file.relative_to(package).parts[0] for file in users} == {"report"}
