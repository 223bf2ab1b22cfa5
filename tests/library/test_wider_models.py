"""Smoothness, anisotropy, fixed parameters and REML, against the dense oracle and finite differences."""

from dataclasses import replace

import numpy as np
import oracle
import pytest
from samples import ANISOTROPIC, MODEL, design, field, fit_options
from scipy.optimize import minimize

import blocklik as bl
from blocklik.inference.estimation.objective import Objective
from blocklik.inference.estimation.optimiser import propose
from blocklik.model.parameter_space import ParameterSpace
from blocklik.spatial.maxmin import maxmin_order
from blocklik.spatial.neighbours import nearest_others

pytestmark = pytest.mark.filterwarnings("ignore:.*(leaves out|two standard errors)")
KINDS = ["pcl", "bicl", "bcl", "ml", "vecchia"]  # designs by nearest neighbours have the same evaluators
MODELS = {
    **{family: replace(MODEL, family=family) for family in oracle.CORRELATIONS},
    "smoothness given": bl.Model("matern", 0.1, 1, 0.3, 0.9),
    "smoothness at a kink": bl.Model("matern", 0.1, 1, 0.3, 1.5, fixed=()),
    "everything": ANISOTROPIC,
    "third axis": bl.Model("exponential", 0.1, 1, 0.6, ratio=1.7),
    **{f"{name} fixed": replace(ANISOTROPIC, fixed=(name,)) for name in ANISOTROPIC.parameters},
    "sill fixed": replace(ANISOTROPIC, fixed=("nugget", "variance", "ratio", "angle")),
    "no nugget": replace(ANISOTROPIC, nugget=0, fixed=("nugget", "smoothness")),
}


def sample(model, n=60):
    return field(n, model=model, dimensions=3 if model.ratio and model.angle is None else 2)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", MODELS)
def test_the_objective_its_derivatives_and_the_sandwich(kind, name):
    model = MODELS[name]
    xy, z = sample(model)
    built, sets = design(kind, xy, cutoff=0.4), design(kind, xy, oracle, cutoff=0.4)
    assert bl.loglik(built, z, model) == pytest.approx(oracle.loglik(sets, xy, z, model), rel=1e-9)

    space, basis = ParameterSpace(model), np.linalg.qr(np.column_stack([np.ones(len(z)), xy[:, 0]]))[0]
    point = space.point(model.parameters)
    assert space.values(point, model.sill) == pytest.approx(model.parameters)
    for objective in (
        Objective(built, space, None, False, z),
        Objective(built, space, basis, built.is_joint_density, z),
    ):
        steps = 1e-5 * np.eye(len(point))[space.is_free]
        differences = [(objective(point + step).value - objective(point - step).value) / 2e-5 for step in steps]
        np.testing.assert_allclose(objective(point).gradient[space.is_free], differences, rtol=1e-5, atol=2e-8)

    result, (covariance, penalty) = bl.godambe(built, model), oracle.sandwich(sets, xy, model)
    scale = np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))
    np.testing.assert_allclose(result.covariance / scale, covariance / scale, atol=1e-4)
    assert (result.names, result.penalty) == (model.estimated, pytest.approx(penalty, rel=1e-4))


def assert_is_the_maximum(fit, objective):
    """No small change of a parameter, as users know them, raises the objective."""
    names = fit.model.estimated
    start = np.array([getattr(fit.model, name) for name in names])

    def loss(logs):
        try:
            return -objective(replace(fit.model, **dict(zip(names, start * np.exp(logs), strict=True))))
        except bl.BlocklikError:
            return np.inf

    assert fit.converged and fit.loglik == pytest.approx(objective(fit.model), rel=1e-9)
    steps = 1e-3 * np.eye(len(names))
    assert min(map(loss, [*steps, *-steps])) >= -fit.loglik - 1e-9


@pytest.mark.filterwarnings("ignore::blocklik.BlocklikWarning")
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", list(MODELS)[3:])
def test_the_fit_is_a_maximum_and_holds_what_is_fixed(kind, name):
    model = MODELS[name]
    xy, z = sample(model, 130)
    built = design(kind, xy, cutoff=0.35)
    with np.errstate(all="raise", under="ignore"), pytest.MonkeyPatch.context() as patch:
        patch.setattr("blocklik.inference.estimation.fit._CHEAP_SITES", 0)
        fit = bl.fit(built, z, **fit_options(model))
    assert fit.model.estimated == model.estimated and fit.loglik >= bl.loglik(built, z, model)
    assert all(getattr(fit.model, name) == getattr(model, name) for name in model.held)
    if set(fit.at_bound) <= {"nugget"}:
        assert_is_the_maximum(fit, lambda each: bl.loglik(built, z, each))


@pytest.mark.parametrize("kind", ["ml", "vecchia"])
@pytest.mark.parametrize("fixed", [{}, {"nugget": 0.2}])
def test_reml_maximises_the_restricted_likelihood(kind, fixed):
    xy, z = field(80)
    x, sets = np.column_stack([np.ones(80), 1000 * xy]), design(kind, xy, oracle)
    fit = bl.fit(design(kind, xy), 7 * z + 3, "matern32", x, fixed=fixed, reml=True)
    assert_is_the_maximum(fit, lambda model: oracle.restricted_loglik(sets, xy, 7 * z + 3, model, x))


XY, Z = field(200, model=replace(ANISOTROPIC, family="exponential", smoothness=None))


@pytest.mark.parametrize("turn", [-35, 20, 55, 144])
def test_turning_the_sites_turns_the_angle_and_nothing_else(turn):
    sin, cos = np.sin(np.radians(turn)), np.cos(np.radians(turn))
    fit, turned = (
        bl.fit(bl.full(xy), Z, "exponential", anisotropy=True) for xy in (XY, XY @ [[cos, -sin], [sin, cos]])
    )
    assert turned.model.parameters == pytest.approx(replace(fit.model, angle=fit.model.angle + turn).parameters, 1e-5)
    assert bl.godambe(bl.full(XY), fit.model).se["angle"] < 15


def test_the_optimiser_passes_through_isotropy_in_few_steps(monkeypatch):
    xy = field(900)[0]
    table = bl.fit_many(bl.vecchia(xy, 10), fields := bl.simulate(xy, MODEL, 20), "matern32", anisotropy=True)
    assert table["converged"].all() and (table["at_bound"] == "").all() and table["ratio"].between(0.7, 1).all()
    assert len(set(table["angle"] // 45)) == 4
    monkeypatch.setattr("blocklik.inference.estimation.starting_values.SearchRegion.other_starts", lambda *_: [])
    assert bl.fit(bl.vecchia(xy, 10), fields[0], "matern", anisotropy=True).evaluations <= 12
    with pytest.warns(bl.BlocklikWarning, match="ratio is within two standard errors of its bound, 1"):
        assert bl.godambe(bl.full(XY), replace(MODEL, ratio=1, angle=0)).se["angle"] == pytest.approx(180 / 12**0.5)


def test_a_bound_of_the_smoothness_or_the_ratio_is_reported():
    smooth = bl.simulate(XY, bl.Model("gaussian", 0.01, 1, 0.4), seed=1)[0]
    with pytest.warns(bl.BlocklikWarning, match="smoothness ran to a bound"):
        model = bl.fit(bl.full(XY), smooth, "matern").model
    assert model.smoothness == pytest.approx(20)
    with pytest.warns(bl.BlocklikWarning, match="smoothness is within two standard errors of its bound, 20"):
        bl.godambe(bl.full(XY), model)
    with pytest.warns(bl.BlocklikWarning, match="ratio is on a bound"):
        assert bl.fit(bl.full(XY), Z, "exponential", fixed={"angle": 125}).model.ratio == 1


@pytest.mark.parametrize(
    ("xy", "truth", "seed"),
    [
        (np.indices((30, 30)).reshape(2, -1).T, bl.Model("gaussian", 0.05, 1, 10, ratio=0.1, angle=20), 0),
        (np.indices((10, 90)).reshape(2, -1).T * [3, 1 / 3], bl.Model("matern32", 0.05, 1, 10, ratio=0.2, angle=35), 1),
        (field(400, dimensions=3)[0] * [3e5, 3e5, 100], bl.Model("exponential", 0.05, 1, 1e5, ratio=3e-4), 0),
    ],
    ids=["grid", "survey lines", "depth in metres"],
)
def test_strong_anisotropy_is_found_among_sites_that_line_up(xy, truth, seed):
    built, z = bl.vecchia(xy), bl.simulate(xy, truth, seed=seed)[0]
    fit = bl.fit(built, z, truth.family, anisotropy=True)
    assert fit.loglik > bl.loglik(built, z, truth) and set(fit.at_bound) <= {"nugget"}


def test_a_pair_midway_between_two_directions_goes_to_the_later():
    table = bl.semivariogram(np.indices((12, 12)).reshape(2, -1).T, Z[:144], 1, 1.5, directions=2)
    assert list(table["pairs"]) == [11 * 12 + 11 * 11] * 2


def test_anisotropy_that_the_sites_cannot_show_is_reported():
    with pytest.warns(bl.BlocklikWarning, match="flat.*ratio"):
        bl.fit(bl.vecchia(np.column_stack([XY, np.zeros(200)])), Z, "exponential", anisotropy=True)


def test_the_spherical_familys_highest_peak_is_found(monkeypatch):
    monkeypatch.setattr("blocklik.inference.estimation.fit._CHEAP_SITES", 0)  # so that only its own starts are tried
    truth = bl.Model("spherical", 0.1, 1, 0.4)
    for z in bl.simulate(XY[:100], truth, 6):
        fit = bl.fit(built := bl.full(XY[:100]), z, "spherical")
        profile = [
            bl.fit_many(built, [z], "spherical", fixed={"range": each})["loglik"][0]
            for each in np.geomspace(0.15, 1.5, 20)
        ]
        assert fit.loglik >= max(profile) - 1e-6


def test_with_everything_fixed_only_the_mean_is_fitted():
    fit = bl.fit(bl.full(XY), Z + 4, "matern", np.ones(200), fixed=ANISOTROPIC.parameters)
    assert fit.model == ANISOTROPIC and fit.converged and not fit.message
    assert fit.loglik == pytest.approx(bl.loglik(bl.full(XY), Z + 4 - fit.coefficients[0], ANISOTROPIC))
    with pytest.raises(bl.BlocklikError, match="Every parameter"):
        bl.godambe(bl.full(XY), fit.model)


@pytest.mark.parametrize("options", [{"smoothness": 1, "fixed": {"ratio": 0.4, "angle": 35}}, {"anisotropy": True}])
@pytest.mark.filterwarnings("ignore::blocklik.BlocklikWarning")
def test_fit_many_takes_the_same_options(options):
    fields, built = bl.simulate(XY[:80], ANISOTROPIC, 70 if "fixed" in options else 2), bl.full(XY[:80])
    table = bl.fit_many(built, fields, "matern", **options)
    for row, z in zip(table.to_dict("records")[:5], fields, strict=False):
        model = bl.fit(built, z, "matern", **options).model
        assert [row[name] for name in model.estimated] == pytest.approx(
            [getattr(model, n) for n in model.estimated], 1e-5
        )


@pytest.mark.parametrize("name", ["everything", "third axis", "spherical"])
def test_simulation_and_kriging(name):
    model = MODELS[name]
    xy, z = sample(model, 70)
    x, new = np.column_stack([np.ones(70), xy[:, 0]]), xy[:9] + 0.02
    for neighbours, tolerance in ((None, 1e-9), (40, 0.06)):
        fields = bl.simulate(xy, model, 10_000, neighbours=neighbours)
        np.testing.assert_allclose(
            fields.T @ fields / len(fields), oracle.covariance(xy, model), atol=0.06 * model.sill
        )
        result = bl.predict(xy, z, model, new, neighbours, x, x[:9])
        np.testing.assert_allclose([result.mean, result.sd], oracle.krige(xy, z, model, new, x, x[:9]), atol=tolerance)
        left_out = oracle.krige(xy[1:], z[1:], model, xy[:1], x[1:], x[:1])[0][0]
        assert bl.loo(xy, z, model, neighbours, x).mean[0] == pytest.approx(left_out, abs=tolerance)


def test_local_forms_choose_neighbours_by_the_models_distances():
    plain, stretched = replace(ANISOTROPIC, range=1, ratio=None, angle=None), oracle.in_ranges(XY, ANISOTROPIC)
    np.testing.assert_allclose(bl.loo(XY, Z, ANISOTROPIC, 5).mean, bl.loo(stretched, Z, plain, 5).mean, atol=1e-9)


@pytest.mark.parametrize("coordinates", [2, 3])
def test_directional_semivariograms_match_all_pairs(coordinates):
    xy, z = field(80, dimensions=coordinates)
    i, j = np.triu_indices(80, 1)
    lag = xy[j] - xy[i]
    h = np.linalg.norm(lag, axis=1)
    if coordinates == 2:
        direction = np.round(np.degrees(np.arctan2(*lag.T)) / 45) % 4 * 45
    else:
        direction = np.round(np.degrees(np.arccos(np.abs(lag[:, 2]) / h)) / 30) * 30
    groups = [(each, (direction == each) & (h // 0.25 == k)) for each in np.unique(direction) for k in range(2)]
    expected = [[h[own].mean(), ((z[i] - z[j])[own] ** 2).mean() / 2, own.sum(), each] for each, own in groups]
    np.testing.assert_allclose(bl.semivariogram(xy, z, 2, 0.5, directions=4), expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bl.fit(bl.pairwise(XY, 0.2), Z, "cauchy", XY, reml=True), "REML cannot be used with pcl: a composite"),
        (lambda: bl.fit_many(bl.blockwise(XY, 4, 1), [Z], "cauchy", XY, reml=True), "REML cannot be used with bcl"),
        (lambda: bl.fit(bl.full(XY), Z, "cauchy", reml=True), "there is none"),
        (lambda: bl.fit(bl.full(XY[:, :1]), Z, "cauchy", anisotropy=True), "one direction"),
        (lambda: bl.fit(bl.full(XY), Z, "cauchy", anisotropy=0.5), "true or false"),
        (lambda: bl.fit(bl.full(XY), Z, "cauchy", fixed={"sill": 1}), "'sill', which is no parameter"),
        (lambda: bl.fit(bl.full(XY), Z, "cauchy", fixed=["nugget"]), "a value for each name"),
        (lambda: bl.fit(bl.full(XY), Z, "cauchy", fixed={"smoothness": 1}), "no smoothness"),
        (lambda: bl.fit(bl.full(XY), Z, "cauchy", fixed={"variance": 0}), "no spatial covariance"),
        (lambda: bl.fit(bl.full(XY), Z, "cauchy", fixed={"ratio": 2}), "at most 1"),
        (lambda: bl.fit(bl.full(XY), Z, "cauchy", fixed={"ratio": 1}), "angle means nothing"),
        (lambda: bl.fit(bl.full(XY), Z, "matern", None, 1, fixed={"smoothness": 2}), "given twice"),
        (lambda: bl.fit(bl.full(bl.chordal(*XY.T)), Z, "cauchy", fixed={"angle": 9}), "ratio and no angle"),
        (lambda: bl.fit(bl.full(XY[[0, *range(199)]]), Z, "cauchy", fixed={"nugget": 0}), "sites coincide"),
        (lambda: bl.simulate(bl.chordal(*XY.T), ANISOTROPIC), "3 coordinates, anisotropy is set by ratio\\."),
        (lambda: bl.loo(XY, Z, MODELS["third axis"]), "2 coordinates, anisotropy is set by ratio and angle"),
    ],
)
def test_what_cannot_be_done_is_refused(call, message):
    with pytest.raises(bl.BlocklikError, match=message):
        call()


def test_the_bounded_step_is_the_best_in_its_box_that_leaves_held_coordinates_on_their_bounds():
    random = np.random.default_rng(0)
    for size in [1, 2, 3, 6] * 15:
        root, gradient = random.standard_normal((size + 1, size)), random.standard_normal(size)
        low, high = random.random((2, size)) * (random.random((2, size)) < 0.7) * [[-1], [1]]

        def loss(step, b=root.T @ root, g=gradient):
            return step @ b @ step / 2 - g @ step

        step, point = np.empty(size), np.full(size, 4.0)
        propose(point, point + low, point + high, gradient, root.T @ root, np.zeros((size, size)), step, np.empty(size))
        is_held = np.where(gradient > 0, high, low) == 0
        low[is_held] = high[is_held] = 0
        assert (low - 1e-15 <= step).all() and (step <= high + 1e-15).all()
        assert loss(step) <= minimize(loss, np.zeros(size), bounds=np.column_stack([low, high])).fun + 1e-12


def test_neighbours_and_ordering_take_four_coordinates():
    points = np.random.default_rng(0).random((300, 4))
    assert nearest_others(points, 3).tolist() == np.reshape(oracle.links(points, None, 3), (300, 3, 2))[..., 1].tolist()
    assert maxmin_order(points).tolist() == oracle.maxmin_order(points)
