"""`make test-large`: algebra at a size where OpenBLAS's own threaded Cholesky overruns its buffer on AVX-512."""

import subprocess
import sys

PROGRAM = """
import numpy as np
import blocklik as bl

bl.set_threads(2)
xy, model = np.random.default_rng(0).random((16_000, 2)), bl.Model("exponential", 0.1, 1, 0.05)
print(bl.loo(xy, bl.simulate(xy, model)[0], model, neighbours=30).coverage)
"""


def test_two_threads_simulate_16000_sites():
    assert abs(float(subprocess.check_output([sys.executable, "-c", PROGRAM])) - 0.95) < 0.01
