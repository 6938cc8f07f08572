import numpy as np
import pytest
from numpyro import distributions as d
from scipy import stats

from jaxcal import InputError, Signal
from jaxcal.model import Prior

CUBE = np.array([0.001, 0.16, 0.5, 0.9, 0.999])


@pytest.mark.parametrize(
    ("given", "reference"),
    [
        (lambda: d.Gamma(2.0, 3.0), stats.gamma(2, scale=1 / 3)),
        (lambda: d.Beta(0.7, 2.0), stats.beta(0.7, 2)),
        (lambda: d.Cauchy(70.0, 2.0), stats.cauchy(70, 2)),
        (lambda: d.TruncatedNormal(1.0, 2.0, low=0.0), stats.truncnorm(-0.5, np.inf, 1, 2)),
    ],
)
@pytest.mark.slow
def test_quantiles_and_density_are_those_of_scipy(given, reference):
    prior = Prior({"x": given()})
    values = np.asarray(prior.from_cube(CUBE[:, None]))
    np.testing.assert_allclose(reference.cdf(values[:, 0]), CUBE, atol=1e-5)
    np.testing.assert_allclose(prior.log_prob(values), reference.logpdf(values[:, 0]), atol=1e-3)
    np.testing.assert_allclose(prior.to_normal(values)[:, 0], stats.norm.ppf(CUBE), atol=1e-6)


@pytest.mark.parametrize(
    "given",
    [
        lambda: d.MultivariateNormal(np.array([1.0, -2.0]), np.array([[1.0, 0.8], [0.8, 2.0]])),
        lambda: d.Dirichlet(np.array([1.0, 2.0, 4.0])),
        lambda: d.Gamma(np.array([2.0, 9.0]), 3.0).to_event(1),
    ],
)
@pytest.mark.slow
def test_a_vector_reaches_the_signal_with_the_moments_of_its_prior(given):
    given = given()
    signal = Signal(lambda freq, x: x + 0 * freq, {"x": given})
    cube = stats.qmc.Sobol(len(signal.names), seed=0).random(2048)
    values = np.asarray(Prior(dict(signal.priors)).from_cube(cube))
    draws = signal.curves(np.ones(given.shape()), values)
    np.testing.assert_allclose(draws.mean(axis=0), given.mean, rtol=0.01)
    np.testing.assert_allclose(draws.var(axis=0), given.variance, rtol=0.03)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (lambda: d.Poisson(3.0), "must be continuous"),
        (lambda: d.ImproperUniform(d.constraints.positive, (), ()), "improper"),
        (lambda: d.LKJCholesky(2), "build it inside the signal"),
    ],
)
def test_refusals(given, message):
    with pytest.raises(InputError, match=message):
        Signal(lambda freq, x: freq, {"x": given()})
