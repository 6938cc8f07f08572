import numpy as np
import numpyro
import pytest
from numpyro import distributions as d
from scipy import stats

from jaxcal import InputError, Signal
from jaxcal.inference import Posterior
from jaxcal.model import Prior
from jaxcal.model.priors.distributions import limits_of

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
        lambda: d.Beta(np.array([2.0, 3.0]), np.array([2.0, 5.0])),
        lambda: d.Dirichlet(np.array([[1.0, 2.0], [4.0, 3.0]])),
        lambda: d.MultivariateStudentT(30.0, np.array([3.0, 4.0]), np.array([[1.0, 0], [1, 2]])),
    ],
)
@pytest.mark.slow
def test_a_vector_reaches_the_signal_with_the_moments_of_its_prior(given):
    given = given()
    signal = Signal(lambda freq, x: x.ravel() + 0 * freq, {"x": given})
    cube = stats.qmc.Sobol(len(signal.names), seed=0).random(2048)
    values = np.asarray(Prior(dict(signal.priors)).from_cube(cube))
    draws = signal.curves(np.ones(given.shape()).ravel(), values).reshape(-1, *given.shape())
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


def stretched(base, shift, scale):
    return d.TransformedDistribution(base, d.transforms.AffineTransform(shift, scale))


@pytest.mark.parametrize(
    ("given", "reference"),
    [
        (lambda: stretched(d.Uniform(0.0, 1.0), 60.0, 30.0), stats.uniform(60, 30)),
        (lambda: stretched(d.Beta(2.0, 3.0), 1.0, -2.0), stats.beta(3, 2, -1, 2)),
        (lambda: stretched(d.Exponential(1.0), 5.0, 2.0), stats.expon(5, 2)),
        (lambda: d.FoldedDistribution(d.Uniform(-3.0, -1.0)), stats.uniform(1, 2)),
        (lambda: d.Pareto(2.0, 3.0), stats.pareto(3, scale=2)),
    ],
)
@pytest.mark.slow
def test_the_support_is_kept_without_validation(given, reference):
    with numpyro.validation_enabled(False):
        prior = Prior({"x": given()})
    low, high = reference.support()
    assert limits_of(prior.distributions["x"]) == (low, high if high < np.inf else None)
    values = np.asarray(prior.from_cube(CUBE[:, None]))
    np.testing.assert_allclose(reference.cdf(values[:, 0]), CUBE, atol=1e-5)
    assert prior.log_prob(np.array([low - 1e-6])) == -np.inf


@pytest.mark.slow
def test_a_mixture_keeps_its_gap():
    parts = [d.Uniform(0.0, 1.0), d.Uniform(3.0, 5.0)]
    with numpyro.validation_enabled(False):
        shares = d.Categorical(np.array([0.3, 0.7]))
        prior = Prior({"x": d.MixtureGeneral(shares, parts, support=d.constraints.real)})
    values = np.asarray(prior.from_cube(np.linspace(0, 1, 5001)[:, None]))
    assert np.all((values >= 0) & (values <= 1) | (values >= 3) & (values <= 5))
    assert np.mean(values <= 1) == pytest.approx(0.3, abs=0.003)
    found = prior.log_prob(np.array([[0.5], [2.0], [4.0]]))
    np.testing.assert_allclose(np.exp(found), [0.3, 0, 0.35], atol=0.01)


def test_getdist_is_given_the_limits_of_each_element():
    pytest.importorskip("getdist")
    given = d.TruncatedNormal(0.0, 0.5, low=np.array([0.0, -1.0]))
    priors = Prior(dict(Signal(lambda freq, x: freq, {"x": given}).priors)).distributions
    values = np.random.default_rng(0).uniform(size=(50, 2))
    posterior = Posterior(tuple(priors), values, np.ones(50), np.zeros(50), priors=priors)
    ranges = posterior.to_getdist().ranges
    assert [(ranges.getLower(k), ranges.getUpper(k)) for k in priors] == [(0, None), (-1, None)]
