"""The docs' examples run, their links hold, and they name every key and public function."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from conftest import ROOT

import blocklik
from blocklik.config.loading import merged, read_config, validate
from blocklik.config.schema import Config

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def examples(language):
    pattern = re.compile(rf"^```{language}\n(.*?)^```", re.MULTILINE | re.DOTALL)
    found = {page.name: pattern.findall(page.read_text(encoding="utf-8")) for page in PAGES}
    return [pytest.param(blocks, id=name) for name, blocks in found.items() if blocks]


@pytest.mark.parametrize("blocks", examples("python"))
def test_python_examples_run(blocks, capsys):
    exec("\n".join(blocks), {})
    output = capsys.readouterr().out
    assert "Model(" in output and "nan" not in output


@pytest.mark.parametrize("blocks", examples("yaml"))
def test_config_examples_are_valid_overlays(blocks):
    for overlay in map(yaml.safe_load, blocks):
        assert validate(merged(read_config(ROOT / "config.yaml"), overlay)).name == overlay["name"]


def test_dry_runs_in_shell_examples_work(tmp_path):
    """CI runs the `make` targets, and the wheel's test the installation."""
    for name in ("Snakefile", "config.yaml"):
        shutil.copy(ROOT / name, tmp_path)
    for name in ("workflow", "scripts", "profiles"):
        (tmp_path / name).symlink_to(ROOT / name)
    lines = [line for page in examples("sh") for block in page.values[0] for line in block.splitlines()]
    commands = [line for line in lines if re.match(r"blocklik init --|(snakemake|blocklik run).* -n\b", line)]
    assert len(commands) >= 4
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for command in commands:
        run = subprocess.run(command, shell=True, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert run.returncode == 0, f"{command}\n{run.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_hold(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-")) for heading in headings]


def test_every_config_key_and_public_name_is_documented():
    schema = Config.model_json_schema()
    keys = {key for section in (schema, *schema["$defs"].values()) for key in section["properties"]}
    words = set(re.findall(r"\w+", " ".join(page.read_text(encoding="utf-8") for page in PAGES)))
    assert {*keys, *blocklik.__all__} <= words
