"""The fast path against the direct formula, from the peak out to the edge of the prior."""

from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxcal import Model, fit, read_run, simulate
from jaxcal.systematics import ReflectionError
from tests.instruments import SMALL, settings_for


def refined(direct, parameters):
    """The direct formula again from its own best terms, as a long step to them rounds to 4e-6."""
    best = direct.with_linear(parameters, np.zeros(direct.rows.forward.linear_size))[1]
    point = direct.rows.point._replace(linear=jnp.nan_to_num(best))
    return replace(direct, rows=replace(direct.rows, point=point))(parameters)


def compare(model, best, covariance, count=3000):
    """Both likelihoods about the best fit at 1 to 10,000 σ, and across a ±500 K box of T_NS."""
    rng, c_terms = np.random.default_rng(0), model.settings.c_terms
    steps = rng.multivariate_normal(0 * best, covariance, count, method="cholesky")
    steps[:, :c_terms] *= (
        10 ** rng.uniform(0, 4, (count, 1)) ** np.where(rng.random((count, 1)) < 0.5, 1, 0.3)
    )
    steps[-count // 5 :, :c_terms] = rng.uniform(-500, 500, (count // 5, c_terms))
    steps[-count // 10 :, 0] -= 0.5 * best[0]
    points = best + steps
    inside = np.isfinite(
        model.prior.subset(np.arange(c_terms, best.size)).log_prob(points[:, c_terms:])
    )
    points = np.vstack([best, points[inside]])
    fast, direct = (
        np.asarray(jax.jit(lambda rows, f=f: jax.lax.map(f, rows, batch_size=32))(points))
        for f in (model.log_likelihood, partial(refined, model.parts.direct))
    )
    near = direct > np.max(direct) - 1000
    assert not np.isnan(fast).any()
    assert np.sum(near & (direct < np.max(direct) - 500)) > 10 and np.isneginf(direct).any()
    assert np.max(np.abs(fast[near] - direct[near])) < 1e-6
    assert np.max(fast[~near]) < np.max(direct) - 1000


def check(model, count=3000):
    result = fit(model, "laplace")
    covariance = np.cov(result.posterior.values.T, aweights=result.posterior.weights)
    compare(model, model.prior.vector(result.best_fit), covariance, count)


@pytest.mark.parametrize(
    ("run", "overrides"),
    [
        ("calibration", {"model.convention": "paper", "model.cables": "measured"}),
        ("joint", {"model.convention": "paper", "model.cables": "measured"}),
        ("joint", {}),
    ],
)
@pytest.mark.slow
@pytest.mark.long
def test_real_data(real_data, run, overrides):
    model = read_run(real_data / "edges-2015" / f"{run}.toml", overrides=overrides).model()
    assert model.is_fast
    check(model)


@pytest.mark.parametrize("noise", [2e-5, 2e-4, 6e-4])
@pytest.mark.slow
def test_noisier_instruments(noise):
    observation = simulate(replace(SMALL, sigma_q=noise)).observation
    model = Model(observation, settings_for(SMALL, convention="paper"))
    assert model.is_fast
    check(model)


@pytest.mark.slow
@pytest.mark.long
def test_with_a_systematic_of_inferred_size():
    error = ReflectionError(("open", "short"), [1e-5, 1e-2], [8, 50])
    model = Model(simulate(SMALL).observation, settings_for(SMALL), systematics=[error])
    assert model.is_fast
    check(model)


def test_data_too_noisy_to_interpolate_take_the_direct_formula():
    observation = simulate(replace(SMALL, sigma_q=5e-3)).observation
    assert not Model(observation, settings_for(SMALL)).is_fast
