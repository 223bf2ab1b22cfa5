"""A user's folder, in which the workflow runs through the `blocklik` command."""

import json
import os
import re
import subprocess
import sys
from collections import Counter

import pandas as pd
import yaml

from blocklik.model.compatibility import merged

METHODS = [
    {"label": "bi-CL", "method": "bicl", "cutoff": 2000, "configurations": 2},
    {"label": "BCL", "method": "bcl", "blocks": 8, "neighbours": 1},
    {"label": "PCL", "method": "pcl", "cutoff": 2000},
]
NO_CHECKS = {"diagnostics": {"enabled": False}}
SMALL_DEMO = {
    "name": "run",
    "demo": {"resolution": 6, "range": 4000},
    "grid": {"source": "demo", "time": "2012-03", "climatology": "demo"},
    "methods": METHODS,
    "bootstrap": {"replicates": 100},
    "plot": {"dpi": 40},
    **NO_CHECKS,
}
ONE_QUICK_FIT = {"methods": [{"method": "pcl", "neighbours": 5}], "bootstrap": {"replicates": 0}}


class Project:
    def __init__(self, folder, config=SMALL_DEMO, **changes):
        self.folder, self.environment = folder, dict(os.environ)
        self.environment.pop("PYTHONDONTWRITEBYTECODE", None)  # or every job would compile the package again
        self.program, self.cores = ["blocklik", "run"], ["--cores", "2"]
        folder.mkdir(parents=True, exist_ok=True)
        if config is not None:
            self.configure(merged(config, changes))

    def configure(self, config):
        (self.folder / "config.yaml").write_text(yaml.safe_dump(config), encoding="utf-8")
        self.results = self.folder / "results" / config.get("name", "analysis")

    def start(self, *arguments, **options):
        command = [sys.executable, "-m", *self.program, *self.cores, *map(str, arguments)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        return subprocess.Popen(command, cwd=self.folder, env=self.environment, **pipes, **options)

    def run(self, *arguments, fails=False):
        process = self.start(*arguments)
        output = process.communicate()[0]
        assert bool(process.returncode) == fails, output
        assert "Traceback" not in output, output
        return output

    def planned(self, *arguments, overlay=None):
        """How many jobs of each rule a run would do, targets aside."""
        if overlay:
            (self.folder / "overlay.json").write_text(json.dumps(overlay))
            arguments = ("--configfile", "overlay.json", *arguments)
        jobs = re.findall(r"rule (\w+):\n(?: +input: .*\n)? +output:", self.run("-n", *arguments))
        return dict(Counter(jobs))

    def table(self, name="estimates.csv"):
        return pd.read_csv(self.results / name)

    def json(self, name="summary.json"):
        return json.loads((self.results / name).read_bytes())

    def text(self, name):
        return (self.results / name).read_text(encoding="utf-8")
