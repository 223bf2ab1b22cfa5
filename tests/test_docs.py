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

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md"))]
SCHEMA = Config.model_json_schema()
# The page and heading under which each section of the config has its table of keys.
KEY_TABLES = {
    ("config.md", "Keys"): (),
    ("grids.md", "A netCDF field"): ("grid",),
    ("own-data.md", "A table of sites"): ("table",),
    ("simulation-study.md", "Settings"): ("simulation",),
}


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
    commands = [line for line in lines if re.match(r"blocklik init --profile|(snakemake|blocklik run).* -n\b", line)]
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


def config_keys(node=SCHEMA, path=()):
    """The path of every key. Each kind of entry in `methods` is a section of its own."""
    if "$ref" in node:
        node = SCHEMA["$defs"][node["$ref"].rpartition("/")[2]]
    if kind := node.get("properties", {}).get("method", {}).get("const"):
        yield from ((*path, kind, key) for key in node["properties"] if key not in ("method", "label"))
        yield from ((*path, key) for key in ("method", "label"))
        return
    for key, child in node.get("properties", {}).items():
        yield (*path, key)
        yield from config_keys(child, (*path, key))
    for child in node.get("anyOf", []) + node.get("oneOf", []) + ([node["items"]] if "items" in node else []):
        yield from config_keys(child, path)


def spans(text):
    return re.findall(r"`([^`]+)`", re.sub(r"^```.*?^```", "", text, flags=re.MULTILINE | re.DOTALL))


def keys_in_tables(text, section):
    """A row's first cell names keys, where `b.c`, `d` means b.c and b.d. The other cells may name their subkeys."""
    for first, rest in re.findall(r"^\|([^|]*)\|(.*)", text, re.MULTILINE):
        parent = []
        for name in spans(first):
            *dotted, key = name.split(".")
            parent = dotted or parent
            path = (*section, *parent, key)
            yield from (path[:length] for length in range(1, len(path) + 1))
            yield from ((*path, subkey) for subkey in spans(rest))


def test_every_config_key_is_documented_in_its_own_section():
    documented = set()
    for (page, heading), section in KEY_TABLES.items():
        text = (ROOT / "docs" / page).read_text(encoding="utf-8")
        (part,) = re.findall(rf"^#+ {heading}\n(.*?)(?=^#+ |\Z)", text, re.MULTILINE | re.DOTALL)
        documented |= set(keys_in_tables(part, section))
        if not section:  # a sentence has the keys that all methods share, and a table those of each
            (shared,) = re.findall(r"entry of `methods`(.*?)\.\s", part, re.DOTALL)
            documented |= {("methods", key) for key in spans(shared)}
            documented |= set(keys_in_tables(part.partition("| `method` |")[2], ("methods",)))
    keys = set(config_keys())
    assert {("grid", "region", "west"), ("methods", "bcl", "blocks"), ("simulation", "bcl", "cutoff")} <= keys
    # The table of sites to predict at is documented as having the keys of `table`.
    documented |= {("prediction", "sites", *path[1:]) for path in documented if path[0] == "table"}
    assert sorted(map(".".join, keys - documented)) == []


def test_every_public_name_is_in_the_api_page():
    text = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    named = {re.match(r"(?:bl\.)?(\w*)", span)[1] for span in spans(text)} | set(re.findall(r"\bbl\.(\w+)\(", text))
    assert sorted(set(blocklik.__all__) - named) == []
