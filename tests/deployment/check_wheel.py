"""`make test-wheel` installs the package outside the checkout, and uses it as a new user would."""

import subprocess
import sys

import pandas as pd
from conftest import ROOT


def test_an_installed_wheel_runs_the_demo(tmp_path):
    tmp_path = tmp_path / "a folder with spaces"
    tmp_path.mkdir()

    def run(*command):
        done = subprocess.run(command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        assert done.returncode == 0, done.stdout
        return done.stdout

    run(sys.executable, "-m", "build", "--outdir", "dist", ROOT)
    run(sys.executable, "-m", "venv", "env")
    run("env/bin/pip", "install", "-c", ROOT / "envs/requirements.txt", *tmp_path.glob("dist/*.whl"))
    run("env/bin/blocklik", "init")
    run("env/bin/blocklik", "init", "--profile", "slurm")
    assert "executor: slurm" in (tmp_path / "slurm/config.yaml").read_text()
    assert "compare_with_paper" in run("env/bin/blocklik", "run", "-n")
    assert str(ROOT) not in run("env/bin/blocklik", "run", "--demo", "report")
    assert pd.read_csv(tmp_path / "results/demo/estimates.csv")["converged"].all()
    assert (tmp_path / "results/demo/report.html").exists()
