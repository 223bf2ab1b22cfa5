"""The paper's model through public names alone, so that any release can run it.

It prints the names of its tasks, then runs each task that it is sent, and prints the time and the result.
"""

import json
import sys
import time
import warnings

import numpy as np

import blocklik as bl

warnings.simplefilter("ignore", bl.BlocklikWarning)
table = np.load(sys.argv[1])
xy, z = table[:, :2].copy(), table[:, 2].copy()
builders = {
    "PCL": lambda: bl.pairwise(xy, cutoff=500),
    "bi-CL": lambda: bl.biconditional(xy, cutoff=500, seed=2012),
    "BCL": lambda: bl.blockwise(xy, blocks=100, neighbours=1, seed=2012),
    "Vecchia": lambda: bl.vecchia(xy, 30),
}
few = np.random.default_rng(0).random((500, 2))
replicates = bl.simulate(few, bl.Model("matern32", 0.1, 1, 0.15), 500)
tasks = {}
for label, build in builders.items():
    tasks[f"{label}, design and fit"] = lambda build=build: bl.fit(build(), z, "matern32").model.range
    tasks[f"{label}, fit alone"] = lambda built=build(): bl.fit(built, z, "matern32").model.range  # noqa: B008
for label, built in {"ML": bl.full(few), "PCL": bl.pairwise(few, 0.1), "bi-CL": bl.biconditional(few, 0.1)}.items():
    tasks[f"{label}, 500 replicates at 500 sites"] = lambda built=built: bl.fit_many(built, replicates, "matern32")[
        "range"
    ].sum()

print(json.dumps(list(tasks)), flush=True)
for line in sys.stdin:
    start = time.perf_counter()
    answer = float(tasks[line.strip()]())
    print(json.dumps([time.perf_counter() - start, answer]), flush=True)
