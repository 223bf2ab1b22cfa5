"""Random small designs against the dense oracle, and the invariances of the objective."""

from dataclasses import replace

import numpy as np
import oracle
import pytest
from hypothesis import given, reject
from hypothesis import strategies as st
from samples import DESIGN_KINDS, design_arguments, field, parameters
from scipy.stats import ortho_group

import blocklik as bl

pytestmark = pytest.mark.filterwarnings("ignore::blocklik.BlocklikWarning")
seeds = st.integers(0, 2**32 - 1)
models = st.builds(
    bl.Model, st.sampled_from(list(oracle.CORRELATIONS)), st.floats(0.001, 2), st.floats(0.01, 5), st.floats(0.01, 3)
)


@st.composite
def problems(draw, kind):
    xy, z = field(draw(st.integers(12, 45)), draw(seeds), dimensions=draw(st.integers(2, 3)))
    name, arguments = design_arguments(kind, xy, draw(st.floats(0.3, 1.5)), draw(st.integers(1, 4)))
    try:
        return xy, z, name, arguments, getattr(bl, name)(xy, **arguments)
    except bl.BlocklikError:
        reject()  # the cutoff selected nothing


@pytest.mark.parametrize("kind", DESIGN_KINDS)
@given(data=st.data(), model=models)
def test_objective_equals_the_dense_formula(kind, data, model):
    xy, z, name, arguments, design = data.draw(problems(kind))
    expected = oracle.loglik(getattr(oracle, name)(xy, **arguments), xy, z, model)
    assert bl.loglik(design, z, model) == pytest.approx(expected, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("kind", DESIGN_KINDS)
@given(data=st.data(), model=models, seed=seeds, unit=st.sampled_from([1e-3, 1.0, 1e6]))
def test_objective_ignores_order_shifts_rotations_and_units(kind, data, model, seed, unit):
    xy, z, name, arguments, design = data.draw(problems(kind))
    random = np.random.default_rng(seed)
    order = random.permutation(len(xy))
    moved = unit * (xy[order] @ ortho_group.rvs(xy.shape[1], random_state=random) + random.uniform(-50, 50))
    carry = {
        "cutoff": lambda cutoff: unit * cutoff,
        "neighbours": lambda count: count,
        "labels": lambda labels: labels[order],
        "pairings": lambda pairings: [np.argsort(order)[rows] for rows in pairings],
    }
    other = getattr(bl, name)(moved, **{key: carry[key](value) for key, value in arguments.items()})
    value = bl.loglik(other, z[order], replace(model, range=unit * model.range))
    assert value == pytest.approx(bl.loglik(design, z, model), rel=1e-8, abs=1e-8)


@pytest.mark.parametrize("kind", DESIGN_KINDS)
@given(seed=seeds, length=st.sampled_from([1e-6, 1e3, 1e7]), size=st.sampled_from([1e-9, 1e6, 1e30]))
def test_a_fit_follows_the_units(kind, seed, length, size):
    xy, z = field(120, seed)
    fits = []
    for a, b in ((1, 1), (length, size)):
        name, arguments = design_arguments(kind, a * xy, cutoff=0.25 * a, neighbours=3)
        fits.append(bl.fit(getattr(bl, name)(a * xy, **arguments), b * z, "matern32"))
    assert fits[0].at_bound == fits[1].at_bound
    np.testing.assert_allclose(parameters(fits[1].model) / [size**2, size**2, length], parameters(fits[0].model), 1e-5)
