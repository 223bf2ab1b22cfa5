"""On a grid most distances are tied. Neither the units nor the origin may decide between them."""

from dataclasses import replace

import numpy as np
import pytest

import blocklik as bl

GRID = 100.0 * np.indices((15, 16)).reshape(2, -1).T
MODEL = bl.Model("exponential", 0.1, 1, 600)
Z = bl.simulate(GRID, MODEL)[0]


def everything(scale, origin):
    xy, model = GRID * scale + origin, replace(MODEL, range=600 * scale)
    designs = [
        bl.pairwise(xy, 200 * scale),
        bl.pairwise(xy, neighbours=6),
        bl.biconditional(xy, 300 * scale),
        bl.biconditional(xy, neighbours=3),
        bl.blockwise(xy, 12, neighbours=1),
        bl.blockwise(xy, labels=(GRID // 200) @ [1, 100], cutoff=400 * scale),
        bl.vecchia(xy, 7),
    ]
    return [
        [bl.loglik(design, Z, model) for design in designs],
        bl.simulate(xy, model, neighbours=7),
        bl.loo(xy, Z, model, 6).mean,
        bl.predict(xy, Z, model, xy[:30] + 50 * scale, 10).mean,
        bl.semivariogram(xy, Z, 7, 700 * scale)[["semivariance", "pairs"]],
    ]


@pytest.mark.parametrize(("scale", "origin"), [(1e-3, 0), (1 / 0.3048, -777.7), (1e-3, [4.5e5, 5.3e6]), (1e-7, 1e-3)])
def test_results_do_not_depend_on_units_or_origin(scale, origin):
    for ours, expected in zip(everything(scale, origin), everything(1, 0), strict=True):
        np.testing.assert_allclose(ours, expected, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize(("spacing", "cutoff"), [(100, 200), (0.1, 0.2)])
def test_a_pair_at_the_cutoff_is_left_out(spacing, cutoff):
    assert bl.pairwise(spacing * np.indices((15, 15)).reshape(2, -1).T, cutoff).terms == 812
