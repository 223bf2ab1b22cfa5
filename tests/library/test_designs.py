import numpy as np
import oracle
import pytest
import xarray as xr
from samples import MODEL, field
from scipy.spatial.distance import cdist

import blocklik as bl
from blocklik.randomness import stream
from blocklik.spatial.clusters import centroids, kmeans_labels
from blocklik.spatial.maxmin import maxmin_order
from blocklik.spatial.pairing import random_pairings
from blocklik.spatial.points import as_points

XY, Z = field(101)
LATTICE = np.indices((9, 11)).reshape(2, -1).T.astype(float)


@pytest.mark.parametrize("xy", [XY, LATTICE, np.vstack([LATTICE, LATTICE])], ids=["scattered", "ties", "duplicates"])
def test_pairing_follows_the_recipe(xy):
    points = as_points(xy)
    for number, pairing in enumerate(random_pairings(points, 2, seed=4)):
        anchors = stream(4, "pairing", number).uniform(points.min(axis=0), points.max(axis=0), (len(xy) // 2, 3))
        h = cdist(anchors, points)
        expected = []
        for distances in h:
            expected.append(np.argsort(distances, kind="stable")[:2].tolist())
            h[:, expected[-1]] = np.inf
        assert sorted(pairing.tolist()) == sorted(expected)


def test_maxmin_order_is_exact():
    assert list(maxmin_order(as_points(XY))) == oracle.maxmin_order(XY)


def test_blocks_are_a_fixed_point_of_kmeans():
    points = as_points(XY)
    labels = kmeans_labels(points, 9, seed=1)
    assert set(labels) == set(range(9))
    assert (cdist(points, centroids(points, labels)).argmin(axis=1) == labels).all()


def test_the_cutoff_is_strict():
    assert bl.pairwise(LATTICE, cutoff=2**0.5).terms == 8 * 11 + 9 * 10


def test_vecchia_with_all_predecessors_and_one_block_are_the_full_likelihood():
    expected = oracle.loglik(oracle.full(XY), XY, Z, MODEL)
    for design in (bl.vecchia(XY, neighbours=100), bl.blockwise(XY, blocks=1, neighbours=1)):
        assert bl.loglik(design, Z, MODEL) == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize(
    "build",
    [lambda seed: bl.biconditional(XY, 0.3, seed=seed), lambda seed: bl.blockwise(XY, 8, 2, seed=seed)],
)
def test_the_seed_fixes_a_random_design(build):
    first, again, other = (bl.loglik(build(seed), Z, MODEL) for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: bl.pairwise(XY, cutoff=1e-6), r"selects no pairs.*try 0\.\d"),
        (lambda: bl.biconditional(XY, cutoff=1e-6), "selects no pairs of blocks"),
        (lambda: bl.blockwise(XY, 5, cutoff=1e-3), "selects no pairs of blocks"),
        (lambda: bl.blockwise(XY, 500, neighbours=1), r"more blocks \(500\) than sites"),
        (lambda: bl.blockwise(np.tile(XY[:3], (9, 1)), 5, neighbours=1), "than distinct sites"),
        (lambda: bl.pairwise(XY), "either cutoff or neighbours"),
        (lambda: bl.pairwise(XY, neighbours=101), "only 100 other sites"),
        (lambda: bl.pairwise(XY.T, cutoff=1), "a row per site"),
        (lambda: bl.pairwise(np.where(XY > 0.99, np.nan, XY), cutoff=1), "missing or infinite"),
        (lambda: bl.biconditional(XY[:3], cutoff=1), "Too few sites"),
        (lambda: bl.biconditional(XY, cutoff=1, pairings=[[[0, 1], [1, 2]]]), "each at most once"),
        (lambda: bl.sinusoidal([10], [120]), "swapped"),
    ],
)
def test_degenerate_designs_are_refused(build, message):
    with pytest.raises(bl.BlocklikError, match=message):
        build()


def test_what_cannot_fit_in_memory_is_refused_with_its_size():
    xy = np.random.default_rng(0).random((600_000, 2))
    with pytest.raises(bl.BlocklikError, match=r"about [\d,]{13,} pairs.*GB.*smaller cutoff such as"):
        bl.pairwise(xy, cutoff=0.5)
    with pytest.raises(bl.BlocklikError, match=r"2,880\.0 GB.*vecchia"):
        bl.full(xy)
    with pytest.raises(bl.BlocklikError, match=r"2,880\.0 GB.*neighbours"):
        bl.simulate(xy, MODEL)


def test_sites_and_blocks_with_no_neighbour_are_reported():
    xy = np.vstack([XY, [[9, 9]]])
    with pytest.warns(bl.BlocklikWarning, match="leaves out 1 of 102"):
        bl.pairwise(xy, cutoff=0.5)
    with pytest.warns(bl.BlocklikWarning, match="leaves out 1 of 102"):
        bl.blockwise(xy, labels=(xy[:, 0] * 2).astype(int), cutoff=1)


def test_projections():
    km = 6371 * np.pi / 180
    np.testing.assert_allclose(
        bl.sinusoidal([350, 30], [60, -15]), km * np.array([[-5, 60], [30 * np.cos(np.pi / 12), -15]])
    )
    np.testing.assert_allclose(bl.sinusoidal([-179], [0], central_meridian=180), [[km, 0]], atol=1e-9)
    sites = bl.chordal([179, -121, 0], [0, 0, 90])
    np.testing.assert_allclose(cdist(sites[:1], sites[1:]), [[6371, 6371 * 2**0.5]])


@pytest.mark.filterwarnings("ignore::blocklik.BlocklikWarning")
@pytest.mark.parametrize(("west", "east", "meridian"), [(-60, 100, 0), (300, 100, 0), (150, -130, -170), (20, 60, 40)])
def test_the_central_meridian_is_greenwich_if_the_region_has_it_and_else_its_middle(west, east, meridian):
    axes = {"lat": [-10.0, 0, 10], "lon": np.arange(0.0, 360, 10)}
    belt = xr.DataArray(np.random.default_rng(0).normal(size=(3, 36)), axes)
    region = {"west": west, "east": east, "south": -10, "north": 10}
    a = bl.analyse(belt, region=region, projection={"method": "sinusoidal"})
    assert a.summary["central_meridian"] == meridian
