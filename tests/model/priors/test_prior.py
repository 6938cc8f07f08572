import jax
import numpy as np
import pytest
from scipy import stats

from jaxcal import Model, simulate
from jaxcal.model import LogUniform, Normal, Prior, Uniform, iterative_solution
from tests.instruments import SMALL, settings_for

PRIOR = Prior({"a": Uniform(-1, 3), "b": LogUniform(0.01, 10), "c": Normal(5, 2)})
SCIPY = [stats.uniform(-1, 4), stats.loguniform(0.01, 10), stats.norm(5, 2)]
CUBE = np.random.default_rng(0).random((20, 3))


@pytest.mark.parametrize("wrap", [lambda f: f, jax.jit], ids=["numpy", "jax"])
def test_transforms_and_density_match_scipy(wrap):
    values = np.stack([each.ppf(u) for each, u in zip(SCIPY, CUBE.T, strict=True)], axis=1)
    density = sum(each.logpdf(x) for each, x in zip(SCIPY, values.T, strict=True))
    np.testing.assert_allclose(wrap(lambda u: PRIOR.from_cube(u))(CUBE), values)
    np.testing.assert_allclose(wrap(lambda x: PRIOR.log_prob(x))(values), density)
    np.testing.assert_allclose(wrap(lambda x: PRIOR.to_normal(x))(values), stats.norm.ppf(CUBE))
    np.testing.assert_allclose(wrap(lambda z: PRIOR.from_normal(z))(stats.norm.ppf(CUBE)), values)


def test_no_density_outside_the_limits():
    assert np.isneginf(PRIOR.log_prob(np.array([[3.1, 1, 0], [0, -1, 0], [0, 11, 0]]))).all()


def test_samples_follow_the_prior():
    for column, each in zip(
        np.asarray(PRIOR.sample(jax.random.key(0), 2000)).T, SCIPY, strict=True
    ):
        assert stats.kstest(column, each.cdf, method="asymp").pvalue > 1e-3


def test_the_paper_box_and_a_users_change():
    observation = simulate(SMALL).observation
    model = Model(observation, settings_for(SMALL, convention="paper"), priors={"nu0": [70, 120]})
    level = iterative_solution(observation, 3, 2).curves(np.array([75.0])).t_ns[0]
    np.testing.assert_allclose(
        model.prior.from_cube(np.zeros(7)), [level - 500, -500, -500, 0.05, 70, 1, 1]
    )
    np.testing.assert_allclose(
        model.prior.from_cube(np.ones(7)), [level + 500, 500, 500, 2, 120, 25, 40]
    )
