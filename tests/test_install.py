"""`make demo`, with stand-ins for pip and the `blocklik` command."""

import shutil
import subprocess
import sys
import tomllib

import pytest
from conftest import ROOT
from packaging.requirements import Requirement


def make_demo(folder, pip_refuses):
    """The run, and the commands that it gave."""
    shutil.copytree(ROOT / "envs", folder / "envs")
    for name in ("Makefile", "pyproject.toml"):
        shutil.copy(ROOT / name, folder)
    (folder / ".venv/bin").mkdir(parents=True)
    for name, script in {"pip": f'case "$*" in *{pip_refuses}*) exit 1;; esac', "blocklik": ""}.items():
        tool = folder / ".venv/bin" / name
        tool.write_text(f'#!/bin/sh\necho {name} "$@" >> calls\n{script}\n')
        tool.chmod(0o755)
    run = subprocess.run(["make", "demo", f"PYTHON={sys.executable}"], cwd=folder, capture_output=True, text=True)
    return run, (folder / "calls").read_text().splitlines()


def test_the_pins_come_first(tmp_path):
    run, (pins, demo) = make_demo(tmp_path, pip_refuses="nothing")
    assert run.returncode == 0 and "ranges" not in run.stdout + run.stderr
    assert "-r envs/requirements.txt" in pins and demo.startswith("blocklik run --demo")


def test_pins_that_cannot_be_installed_give_way_to_the_ranges(tmp_path):
    run, (_, ranges, demo) = make_demo(tmp_path, pip_refuses="requirements.txt")
    assert run.returncode == 0 and "version ranges of pyproject.toml" in run.stderr
    assert ranges.endswith("-e .[cluster]") and demo.startswith("blocklik run --demo")


def test_a_failed_installation_says_what_to_do_and_is_not_marked_as_done(tmp_path):
    run, calls = make_demo(tmp_path, pip_refuses="install")
    assert run.returncode and "PYTHON=python3.11" in run.stderr
    assert len(calls) == 2 and not (tmp_path / ".venv/.installed").exists()


@pytest.mark.parametrize(("name", "too_old"), [("cftime", "1.6.3"), ("pandas", "2.2.1")])
def test_the_ranges_leave_out_versions_that_fail_under_numpy_2(name, too_old):
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    (requirement,) = [each for each in map(Requirement, declared) if each.name == name]
    assert too_old not in requirement.specifier
