"""The hypotheses about the sky's error, against their covariances written out in full."""

from functools import cache

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

from jaxcal import InputError, Model, Observation, Sampler, Settings, Signal, fit, simulate
from jaxcal.inference import signal_likelihood
from jaxcal.model import Hypothesis
from jaxcal.model.sky_errors import HYPOTHESES, NoError, Ripple
from tests.dense import Marginal
from tests.instruments import SMALL, in_kelvin, settings_for

FREQ = np.linspace(50, 100, 24)
X = FREQ / 75
DIP = -np.exp(-(((FREQ - 78) / 8) ** 2))
SIGNAL = Signal(lambda freq, A: A * DIP, {"A": [0, 2]})
DESIGN = (X**-2.5 / np.sqrt(np.mean(X**-5.0)))[:, None]
SKY = in_kelvin(FREQ, 0.1 * DIP + 0.03 * np.sin(FREQ / 2))
ODDS = {"none": 3.0, "smooth": 1.0, "ripple": 2.0, "resonance": 0.5}


def covariance(name, amplitude=0.0, length=1.0, index=0.0, period=np.inf, centre=75.0, quality=1.0):
    if name == "resonance":
        r = FREQ**3 * centre / (FREQ**4 + quality**2 * (FREQ**2 - centre**2) ** 2)
        return amplitude**2 * np.outer(r, r)
    apart = FREQ[:, None] - FREQ[None, :]
    smooth = amplitude**2 * np.outer(X, X) ** -index * np.exp(-(apart**2) / (2 * length**2))
    return smooth * np.cos(2 * np.pi * apart / period)


def dense(name, values):
    return Marginal(
        0.02**2 * np.eye(FREQ.size) + covariance(name, **values), DESIGN, np.array([1e4])
    )


def model_of(sky_errors=ODDS, **arguments):
    settings = Settings(foreground_terms=1, signal=SIGNAL, sky_errors=sky_errors)
    return Model(Observation(sky=SKY), settings, **arguments)


VALUES = {
    "none": {},
    "smooth": {"amplitude": 0.05, "length": 3.0, "index": 2.0},
    "ripple": {"amplitude": 0.04, "length": 30.0, "period": 12.0, "index": 1.0},
    "resonance": {"amplitude": 0.2, "centre": 70.0, "quality": 5.0},
}


@pytest.mark.parametrize("name", ["smooth", "ripple", "resonance"])
def test_the_modes_have_the_stated_covariance(name):
    modes = np.asarray(HYPOTHESES[name].modes(jnp.asarray(FREQ), VALUES[name]))
    expected = covariance(name, **VALUES[name])
    np.testing.assert_allclose(modes @ modes.T, expected, atol=1e-3 * expected.max())


def test_the_likelihood_is_the_average_under_the_prior_odds():
    point = {f"sky_errors.{name}.{k}": v for name, row in VALUES.items() for k, v in row.items()}
    each = [
        dense(name, row).log_density(SKY.temperature - 0.1 * DIP) for name, row in VALUES.items()
    ]
    expected = special.logsumexp(each, b=np.array([*ODDS.values()]) / sum(ODDS.values()))
    assert model_of().log_likelihood(point | {"A": 0.1}) == pytest.approx(expected, abs=2e-3)


def test_the_priors_follow_the_band_and_the_brightness_unless_they_are_given():
    freq = np.linspace(100, 200, 24)
    settings = Settings(foreground_terms=1, sky_errors=["ripple"])
    given = {"sky_errors.ripple.length": [20, 80]}
    priors = Model(Observation(sky=in_kelvin(freq)), settings, priors=given).prior.distributions
    period, length = priors["sky_errors.ripple.period"], priors["sky_errors.ripple.length"]
    assert (period.low, period.high, length.low, length.high) == pytest.approx((8, 80, 20, 80))
    assert type(length) is type(period)
    assert priors["sky_errors.ripple.amplitude"].low == pytest.approx(
        0.01 * 1500 / 2**2.5 / 1700, rel=1e-3
    )


class Flat(Hypothesis):
    name = "flat"

    def priors(self, band, brightness):
        return {"size": [0.01, 0.1]}

    def modes(self, freq, values):
        return values["size"] * jnp.ones((freq.size, 1))


def test_a_hypothesis_of_your_own():
    value = model_of([Flat()]).log_likelihood({"A": 0.1, "sky_errors.flat.size": 0.05})
    noise = 0.02**2 * np.eye(FREQ.size) + 0.05**2
    expected = Marginal(noise, DESIGN, np.array([1e4])).log_density(SKY.temperature - 0.1 * DIP)
    assert value == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("ripple", "a list of hypotheses"),
        ([], "a list of hypotheses"),
        (["riple"], "did you mean 'ripple'"),
        (["ripple", Ripple(odds=2)], "a name of its own"),
        ({"none": 0}, "positive number"),
    ],
)
def test_a_setting_that_names_no_hypotheses_is_refused(setting, words):
    with pytest.raises(InputError, match=words):
        Settings(sky_errors=setting)


@pytest.mark.slow
def test_the_iterative_method_says_that_it_leaves_the_errors_out():
    model = Model(simulate(SMALL).observation, settings_for(SMALL, sky_errors="inferred"))
    result = fit(model, "iterative")
    assert "left out model.sky_errors" in result.warnings[0] and not result.hypotheses


@cache
def brute_force():
    """For each hypothesis, ln Z with a signal and without: sums over dense Gaussians."""
    priors, depths, table = model_of().prior, np.linspace(0, 2, 801)[:-1] + 1 / 800, {}
    draws = np.asarray(priors.from_cube(stats.qmc.Sobol(len(priors.names), seed=0).random(4096)))
    for name, keys in VALUES.items():
        columns = {key: draws[:, priors.names.index(f"sky_errors.{name}.{key}")] for key in keys}
        rows = []
        for i in range(len(draws) if keys else 1):
            gaussian = dense(name, {key: column[i] for key, column in columns.items()})
            data, template = gaussian.whiten(SKY.temperature), gaussian.whiten(DIP)
            gains = depths * (data @ template) - depths**2 * (template @ template) / 2
            rows.append(gaussian.log_density(SKY.temperature) + np.append(gains, 0.0))
        means = special.logsumexp(rows, axis=0) - np.log(len(rows))
        table[name] = means[:-1] - np.log(depths.size), means[-1]
    return depths, table


@pytest.mark.slow
@pytest.mark.parametrize("method", ["laplace", "nested"])
def test_the_averaged_verdict_is_that_of_brute_force(method):
    depths, table = brute_force()
    result = fit(model_of(), method)
    shares = np.log(np.array([*ODDS.values()]) / sum(ODDS.values()))
    by_depth = special.logsumexp(
        [row[0] + share for row, share in zip(table.values(), shares, strict=True)], axis=0
    )
    null = special.logsumexp([row[1] for row in table.values()] + shares)
    total = special.logsumexp(by_depth)
    assert result.detection.log_bayes_factor == pytest.approx(total - null, abs=0.3)
    assert result.log_evidence == pytest.approx(total, abs=0.3)
    below = np.interp(
        [*result.detection.depth, result.detection.upper_limit],
        depths,
        np.cumsum(np.exp(by_depth - total)),
    )
    np.testing.assert_allclose(below, [0.16, 0.5, 0.84, 0.95], atol=0.06)
    assert len(result.hypotheses) == 8
    for each in result.hypotheses:
        with_signal, without = table[each.name]
        expected = special.logsumexp(with_signal) if each.signal else without
        assert each.log_evidence == pytest.approx(expected, abs=0.3)
        share = shares[[*ODDS].index(each.name)] + expected - np.logaddexp(total, null)
        assert each.probability == pytest.approx(np.exp(share), rel=0.35)
    # The error that is inferred is the sinusoid that was put in.
    assert np.corrcoef(result.sky_error_draws.mean(axis=0), np.sin(FREQ / 2))[0, 1] > 0.8
    assert "sky_errors" in result.budget.inputs


def flat_or_none(depths):
    """At nine to one on no error, each hypothesis's part of the likelihood of each depth."""
    sizes = 0.01 + 0.09 * (np.arange(100) + 0.5) / 100
    rows = []
    for size in (0.0, *sizes):
        gaussian = Marginal(0.02**2 * np.eye(FREQ.size) + size**2, DESIGN, np.array([1e4]))
        data = gaussian.whiten(SKY.temperature)
        left = gaussian.whiten(SKY.temperature[:, None] - np.outer(DIP, depths))
        rows.append(gaussian.log_density(SKY.temperature) + (data @ data - (left**2).sum(0)) / 2)
    return np.array([rows[0] + np.log(0.9), special.logsumexp(rows[1:], axis=0, b=0.1 / 100)])


@pytest.mark.slow
def test_the_likelihood_of_any_signal_averages_the_hypotheses_at_their_odds():
    model = model_of([NoError(odds=9), Flat()])
    result = fit(model, "laplace", sampler=Sampler(importance_samples=1024))
    depths = np.array([0.0, 0.05, 0.1, 0.15, 0.2])
    expected = special.logsumexp(flat_or_none(depths), axis=0)
    found = signal_likelihood(model, result)(np.outer(depths, DIP))
    np.testing.assert_allclose(found, expected - expected[0], atol=0.1)


@pytest.mark.slow
def test_the_exact_route_weighs_the_hypotheses_at_their_odds():
    sampler = Sampler(importance_samples=1024, integrate_t_ns=False)
    result = fit(model_of([NoError(odds=9), Flat()]), "laplace", sampler=sampler)
    parts = special.logsumexp(flat_or_none((np.arange(800) + 0.5) / 400), axis=1, b=1 / 800)
    found = [each.log_evidence for each in result.hypotheses if each.signal]
    np.testing.assert_allclose(found, parts - np.log([0.9, 0.1]), atol=0.2)


@pytest.mark.slow
def test_nuts_checks_the_likeliest_hypothesis():
    depths, table = brute_force()
    result = fit(model_of(), "nuts", sampler=Sampler(chains=2, samples=400, warmup=150))
    assert "took the likeliest, 'ripple'" in result.warnings[0] and result.hypotheses == ()
    below = np.cumsum(special.softmax(table["ripple"][0]))
    found = np.interp(result.posterior.quantiles("A"), depths, below)
    np.testing.assert_allclose(found, [0.16, 0.5, 0.84], atol=0.1)
