"""The samples in other libraries, and the prior and the divergence that a fit reports."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from matplotlib.mathtext import MathTextParser
from scipy import special, stats

import jaxcal
from jaxcal import CalibratedSky, Model, Observation, Sampler, Settings, Signal, fit, simulate
from jaxcal.inference import Posterior
from jaxcal.inference.methods.nested.evidence import Shells
from jaxcal.io.outputs.stored import read_result, write_result
from jaxcal.model import LogUniform, Normal, Uniform
from jaxcal.model.priors.tabulated import Tabulated
from tests.instruments import LABORATORY, settings_for
from tests.io.results import made_up_result, nested_posterior

FREQ = np.linspace(50, 100, 64)
SHAPES = np.array([np.sin(FREQ), np.cos(FREQ / 2)])
NOISE, PRIOR_SD = 0.02, 2.0


def waves(freq, a, b):
    return a * SHAPES[0] + b * SHAPES[1]


def sky_model(**settings):
    kelvin = 1700 * (FREQ / 75) ** -2.5 + waves(FREQ, 1.0, -0.5)
    kelvin = kelvin + NOISE * np.random.default_rng(0).standard_normal(FREQ.size)
    sky = CalibratedSky(FREQ, kelvin, np.full(FREQ.size, NOISE**2))
    signal = Signal(waves, dict.fromkeys("ab", Normal(0.0, PRIOR_SD)))
    return Model(Observation(sky=sky), Settings(signal=signal, foreground_terms=1, **settings))


def closed_form_divergence(model):
    """The model is linear, and its foreground's prior is as good as flat."""
    design = np.vstack([SHAPES, (FREQ / 75) ** -2.5]).T / NOISE
    covariance = np.linalg.inv(design.T @ design + np.diag([PRIOR_SD**-2, PRIOR_SD**-2, 0]))
    mean = covariance @ design.T @ model.observation.sky.temperature / NOISE
    mean, covariance = mean[:2] / PRIOR_SD, covariance[:2, :2] / PRIOR_SD**2
    return (np.trace(covariance) + mean @ mean - 2 - np.linalg.slogdet(covariance)[1]) / 2


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("laplace", {}),
        ("laplace", {"integrate_t_ns": False}),
        ("nested", {}),
        pytest.param("nested", {"integrate_t_ns": False}, marks=pytest.mark.slow),
        pytest.param("nested", {"repartition": False}, marks=pytest.mark.slow),
    ],
)
def test_the_divergence_is_from_the_true_prior(method, options):
    model = sky_model()
    result = fit(model, method, sampler=Sampler(**options))
    # The mean of ln L is uncertain too: in two dimensions its standard deviation is one.
    error = np.hypot(result.log_evidence_error, result.diagnostics["effective_sample_size"] ** -0.5)
    assert result.kl_divergence == pytest.approx(closed_form_divergence(model), abs=4 * error)
    draws = result.posterior.prior_samples()
    assert all(stats.kstest(draws[name] / PRIOR_SD, "norm").pvalue > 1e-3 for name in "ab")


@pytest.mark.slow
def test_the_divergence_counts_the_noise_levels_that_are_not_sampled():
    model = Model(simulate(LABORATORY).observation, settings_for(LABORATORY, noise="inferred"))
    result = fit(model, "laplace")
    values = jax.lax.map(model.log_likelihood, result.posterior.values)
    # The levels are drawn from a Gaussian, so weights must take them to the true posterior.
    normal = np.asarray(model.prior.to_normal(result.posterior.values))
    drawn_from = stats.multivariate_normal(normal.mean(0), np.cov(normal.T), allow_singular=True)
    log_weights = values + stats.norm.logpdf(normal).sum(1) - drawn_from.logpdf(normal)
    direct = float(jax.nn.softmax(log_weights) @ values) - result.log_evidence
    assert result.kl_divergence == pytest.approx(direct, abs=0.5)


def test_the_divergence_counts_the_prior_where_the_likelihood_is_zero():

    flat = np.column_stack([1e-9 * np.arange(1000), np.full(1000, -np.inf)])
    assert Shells.of(flat, 0.25, 1000).kl_divergence == pytest.approx(np.log(4), abs=0.01)


def test_every_kind_of_prior_is_stored(tmp_path):
    quantiles = tuple(special.ndtr(np.linspace(-5.5, 5.5, 1101)).tolist())
    table = Tabulated("Beta", quantiles, (0.0, None), (0.4, 0.5))
    priors = {"a": Uniform(0.1, 0.7), "b": LogUniform(1, 9), "c": Normal(1.0, 2.0), "d": table}
    result = made_up_result()
    with pytest.raises(jaxcal.InputError, match="do not record their prior"):
        result.posterior.prior_samples()
    result = replace(result, posterior=replace(result.posterior, priors=priors))
    write_result(result, tmp_path / "result.h5")
    assert read_result(tmp_path / "result.h5").posterior.priors == priors


@pytest.fixture
def weighted():
    """A half-normal pressed on its prior's edge, and a normal, from uniform draws."""
    values = np.random.default_rng(0).uniform([0, 70], [5, 86], (40_000, 2))
    weights = stats.norm.pdf(values, [0, 78], [1, 2]).prod(axis=1)
    names, priors = ("A", "open cable.length"), {"A": Uniform(0, 5)}
    return Posterior(names, values, weights / weights.sum(), np.log(weights), priors=priors)


def test_getdist_has_the_weights_the_labels_and_the_edges(weighted):
    samples = weighted.to_getdist()
    assert samples.mean("A") == pytest.approx(np.sqrt(2 / np.pi), abs=0.03)
    assert samples.std("open_cable.length") == pytest.approx(2, rel=0.03)
    assert samples.paramNames.parWithName("A").label == r"A\;[\mathrm{K}]"
    # Smoothing would halve the density at the edge, were it not known.
    assert samples.get1DDensity("A").Prob(1e-6) > 0.9


def test_anesthetic_converts_nested_samples_for_getdist():
    from anesthetic.convert import to_getdist

    ours = nested_posterior(np.random.default_rng(0)).to_anesthetic()
    samples = to_getdist(ours)
    assert samples.paramNames.parWithName("nu0").label == r"\nu_0\;[\mathrm{MHz}]"
    assert samples.mean("A") == pytest.approx(ours["A"].mean())


def test_arviz_gets_equally_weighted_draws(weighted):
    draws = weighted.to_arviz().posterior["A"].values
    assert draws.shape[0] == 1 and draws.size > 4000
    assert stats.kstest(draws[0], "halfnorm").statistic < 0.03


def test_arviz_sees_a_chain_that_is_astray():
    import arviz

    chain = np.arange(2000) // 500
    values = np.random.default_rng(0).standard_normal((2000, 2))
    values[chain == 3, 1] += 3
    data = Posterior(("A", "w"), values, np.ones(2000), np.zeros(2000), chain=chain).to_arviz()
    r_hat = arviz.rhat(data)
    assert data.posterior["A"].shape == (4, 500)
    assert float(r_hat["A"]) < 1.02 and float(r_hat["w"]) > 1.3


def test_any_name_makes_a_label_that_can_be_drawn():
    names = ("t_ns_12", "tau", "echo.delay_ns", r"50% $x^2_{ \bad #~&-'", "Kälte\n")
    labels = Posterior(names, np.ones((1, 5)), np.ones(1), np.zeros(1)).labels
    assert labels["t_ns_12"] == r"$T_\mathrm{NS}^{(12)}\;[\mathrm{K}]$"
    assert labels["echo.delay_ns"] == r"$\mathrm{echo.delay\_ns}\;[\mathrm{ns}]$"
    assert all(MathTextParser("path").parse(label).width > 0 for label in labels.values())
