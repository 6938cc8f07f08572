"""The simulations and their scores, against dense Gaussians and known truths."""

from dataclasses import replace
from functools import partial

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp, ndtr, softmax

from jaxcal import CalibratedSky, Model, Observation, Sampler, Settings, Signal, simulate
from jaxcal.gaussian import Noise
from jaxcal.inference.assessment.faults import allowed_faults
from jaxcal.inference.assessment.mock_instrument import InstrumentFit
from jaxcal.inference.assessment.mock_skies import _coloured
from jaxcal.inference.assessment.recipe import Recipe
from jaxcal.inference.assessment.trials import Fitted, Trials
from jaxcal.inference.conclusions import HypothesisResult
from jaxcal.inference.running.job import Job
from jaxcal.model import LogUniform
from jaxcal.model.sky_errors import Hypothesis, NoError
from jaxcal.model.systematics import NoiseLevel
from jaxcal.physics import flattened_gaussian, linlog
from tests.instruments import SMALL, TRUTH, settings_for

QUICK = Sampler(importance_samples=1024)
FREQ = np.linspace(50.5, 99.5, 50)
FOREGROUND = linlog(FREQ, 3) @ [1750.0, -95.0, -40.0]
SHAPE = flattened_gaussian(FREQ, 1.0, 78.0, 19.0, 7.0)
WAVES = np.column_stack([np.cos(FREQ / 5), np.sin(FREQ / 5)])
# The directions that no foreground reaches.
ROUGH = np.linalg.svd(linlog(FREQ, 3))[0][:, 3:]


class Wave(Hypothesis):
    name = "wave"

    def priors(self, band, brightness):
        return {"amplitude": LogUniform(0.01, 0.3)}

    def modes(self, freq, values):
        return values["amplitude"] * jnp.column_stack([jnp.cos(freq / 5), jnp.sin(freq / 5)])


class SameWave(Wave):
    name = "same"


def in_kelvin(signal, rng, sigma=0.05):
    return CalibratedSky(FREQ, FOREGROUND + signal + sigma * rng.standard_normal(50), sigma**2)


def trials_at(model, best, batch, hypotheses=(), names=("",), real=np.inf):
    """With a fit that is written out, since making one is slow."""
    best = np.array(best, dtype=float)
    draws = best * (1 + 0.05 * np.random.default_rng(0).standard_normal((64, best.size)))
    fits = dict.fromkeys(names, InstrumentFit(Recipe.of(model), best, draws, hypotheses))
    return Trials(
        Fitted(fits, best[model.parts.forward.signal_span], True, real), [0], batch, QUICK
    )


@pytest.fixture(scope="module")
def wavy():
    """A signal of one linear parameter, an unknown noise, and three to one on a wave."""
    signal = Signal(lambda freq, a: a * SHAPE, {"a": {"mean": 0.0, "sd": 0.3}})
    settings = Settings(signal=signal, foreground_terms=3, sky_errors=[NoError(), Wave(odds=3)])
    sky = in_kelvin(0.3 * SHAPE, np.random.default_rng(0))
    noise = NoiseLevel("sky", (0.5, 4.0))
    model = Model(Observation(sky=sky), settings, systematics=[noise])
    amplitude = {"amplitude": {"q16": 0.015, "q50": 0.03, "q84": 0.1}}
    hypotheses = tuple(
        HypothesisResult(name, has_signal, 0.0, 0.0, share, np.zeros((3, 50)), parameters)
        for has_signal in (True, False)
        for name, share, parameters in [("none", 0.4, {}), ("wave", 0.1, amplitude)]
    )
    best = [{"a": 0.3, "sky_errors.wave.amplitude": 0.03}.get(name, 1.0) for name in model.names]
    return sky, partial(trials_at, model, best, 40, hypotheses)


def by_quadrature(skies, depths):
    """ln B of each column of kelvin, and the posterior probability below each of its depths."""
    middles = (np.arange(40) + 0.5) / 40
    data, shape, waves = ROUGH.T @ skies, ROUGH.T @ SHAPE, ROUGH.T @ WAVES
    null, gains, means, variances = [], [], [], []
    for share, amplitude in [(0.25, 0.0), *((0.75 / 40, 0.01 * 30**x) for x in middles)]:
        for factor in 0.5 * 8**middles:
            covariance = (0.05 * factor) ** 2 * np.eye(47) + amplitude**2 * waves @ waves.T
            inverse = np.linalg.inv(covariance)
            chi2 = np.sum(data * (inverse @ data), axis=0)
            null.append(np.log(share) - (chi2 + np.linalg.slogdet(covariance)[1]) / 2)
            variance = 1 / (shape @ inverse @ shape + 0.3**-2)
            means.append(variance * shape @ inverse @ data)
            gains.append((means[-1] ** 2 / variance + np.log(variance / 0.3**2)) / 2)
            variances.append([variance])
    signal = np.array(null) + gains
    weights = np.exp(signal - logsumexp(signal, axis=0))
    below = [np.sum(weights * ndtr((d - means) / np.sqrt(variances)), axis=0) for d in depths.T]
    return logsumexp(signal, axis=0) - logsumexp(null, axis=0), np.array(below).T


@pytest.mark.slow
def test_scores_average_over_the_hypotheses_and_the_noise(wavy):
    sky, trials_of = wavy
    trials = trials_of()
    rng = np.random.default_rng(1)
    skies = FOREGROUND[:, None] + rng.uniform(0.04, 0.08, 40) * rng.standard_normal((50, 40))
    skies += np.outer(SHAPE, [0.0, 0.5] * 20) + WAVES @ rng.normal(0, 0.1, (2, 40)) * ([0, 1] * 20)
    found = trials.scores([skies - sky.temperature[:, None]], np.array([0.3]), 40)
    exact, below = by_quadrature(skies, np.array(found["depth"]))
    errors = np.array(found["error"])
    assert np.ptp(exact) > 5 and errors.max() < 0.4
    assert np.all(abs(found["log_bayes_factor"] - exact) < 4 * errors + 0.02)
    # Each level has the error of a share of a few hundred effective draws.
    levels = np.array([0.025, 0.16, 0.5, 0.84, 0.975])
    assert np.all(abs(below[1::2] - levels) < 3 * np.sqrt(levels * (1 - levels) / 300))


@pytest.mark.slow
@pytest.mark.long
def test_a_false_alarm_that_rests_on_poor_draws_is_fitted_whole(wavy, monkeypatch):
    sky, trials_of = wavy
    rng = np.random.default_rng(3)
    skies = FOREGROUND[:, None] + 0.05 * rng.standard_normal((50, 40))
    skies[:, 1] += 0.3 * SHAPE
    trials = trials_of(real=3.0)
    rough = {"log_bayes_factor": [10.0, 2.5, -3.0, 4.0], "error": [0.9, 0.9, 0.9, 0.01]}
    monkeypatch.setattr(trials, "scores", lambda *_: rough)
    found = trials.null_scores([skies - sky.temperature[:, None]], 4)["log_bayes_factor"]
    exact = by_quadrature(skies[:, :2], np.zeros((2, 1)))[0]
    assert found == pytest.approx([*exact, -3.0, 4.0], abs=0.3)


def log_likelihoods(skies, depths):
    """ln L of each depth, for each column of kelvin, summed over the noise and the wave."""
    middles = (np.arange(24) + 0.5) / 24
    data, shape, waves = ROUGH.T @ skies, ROUGH.T @ SHAPE, ROUGH.T @ WAVES
    total = np.full((depths.size, skies.shape[1]), -np.inf)
    for share, amplitude in [(0.25, 0.0), *((0.75 / 24, 0.01 * 30**x) for x in middles)]:
        for factor in 0.5 * 8**middles:
            covariance = (0.05 * factor) ** 2 * np.eye(47) + amplitude**2 * waves @ waves.T
            inverse = np.linalg.inv(covariance)
            chi2 = np.sum(data * (inverse @ data), axis=0) + np.linalg.slogdet(covariance)[1]
            chi2 = chi2 - 2 * np.outer(depths, shape @ inverse @ data)
            chi2 += (shape @ inverse @ shape) * depths[:, None] ** 2
            total = np.logaddexp(total, np.log(share) - chi2 / 2)
    return total


@pytest.mark.slow
def test_instruments_share_the_signal_and_keep_their_own_noise_and_errors(wavy):
    sky, trials_of = wavy
    rng = np.random.default_rng(2)
    skies = FOREGROUND[:, None] + rng.uniform(0.04, 0.08, (2, 1, 40)) * rng.normal(size=(2, 50, 40))
    skies += np.outer(SHAPE, [0.0, 0.3] * 20)
    skies[1] += WAVES @ rng.normal(0, 0.1, (2, 40))
    found = trials_of(names="ab").scores(skies - sky.temperature[:, None], np.array([0.3]), 40)
    depths = np.linspace(-1, 1, 201)
    terms = sum(log_likelihoods(each, depths) for each in skies)
    terms += stats.norm.logpdf(depths, 0, 0.3)[:, None] - terms[100]
    exact = logsumexp(terms, axis=0) + np.log(0.01)
    errors = np.array(found["error"])
    assert np.ptp(exact) > 10 and errors.max() < 0.6
    assert np.all(abs(found["log_bayes_factor"] - exact) < 4 * errors + 0.02)
    # A bump has no depth.
    means = np.maximum(depths @ softmax(terms, axis=0), 0)
    assert np.array(found["depth"])[:, 2] == pytest.approx(means, abs=0.02)


@pytest.mark.slow
def test_a_simulated_sky_holds_the_injected_signal_and_new_noise_alone(wavy):
    sky, trials_of = wavy
    trials = trials_of()
    assert trials.injected(0.5)[0] == pytest.approx(0.15, rel=0.01)
    skies = sky.temperature[:, None] + trials.instruments[0].mock(0.15 * SHAPE, 40)
    noise = ROUGH.T @ (skies - 0.15 * SHAPE[:, None]) / 0.05
    assert noise.std() == pytest.approx(1, abs=3 / (2 * noise.size) ** 0.5)
    assert np.mean(noise.mean(axis=1) ** 2) * 40 == pytest.approx(1, abs=3 * (2 / 47) ** 0.5)
    assert skies.mean(axis=1) == pytest.approx(FOREGROUND + 0.15 * SHAPE, abs=0.1)


@pytest.mark.slow
def test_faults_are_new_draws_of_the_kind_and_size_that_the_data_hold():
    wave = WAVES @ [0.15, 0.0]
    sky = in_kelvin(wave, np.random.default_rng(0))
    hypotheses = [NoError(), Wave(), SameWave(odds=3)]
    settings = Settings(signal="none", foreground_terms=3, sky_errors=hypotheses)
    job = Job(0, QUICK)
    model = Model(Observation(sky=sky), settings)
    faults = allowed_faults(model, job, 4000, np.random.default_rng(0))
    assert set(faults.names) == {"wave", "same"} and faults.fitted == pytest.approx(wave, abs=0.04)
    assert faults.names.count("same") / 4000 == pytest.approx(3 / 4, abs=0.04)
    amplitudes = np.geomspace(0.01, 0.3, 400)
    measured = np.linalg.lstsq(ROUGH.T @ WAVES, ROUGH.T @ sky.temperature)[0]
    posterior = np.exp(-measured @ measured / (2 * amplitudes**2)) / amplitudes**2
    variance = np.average(amplitudes**2, weights=posterior)
    coefficients = np.linalg.lstsq(WAVES, faults.kelvin)[0]
    assert np.mean(coefficients**2, axis=1) == pytest.approx([variance] * 2, rel=0.15)
    assert np.abs(coefficients.mean(axis=1)).max() < 0.01


def test_simulated_noise_is_what_the_likelihood_whitens():
    weight = np.array([2.0, 1.0, 0.0, 4.0, 3.0, 3.0])
    noise = Noise(weight, np.array([0, 0, 1, 1, 3, 4]), np.array([0, 0.6, 0, 0.36, 0, -0.5]))
    normal = np.random.default_rng(0).standard_normal((6, 3))
    assert np.allclose(noise(_coloured(noise, normal)), normal * (weight > 0)[:, None])


@pytest.mark.slow
def test_simulated_skies_have_the_calibrations_error():
    """Against the scatter of new laboratories, each fitted afresh."""
    instrument = replace(SMALL, sky_sigma_k=1e-3, sigma_q=1e-4)
    model = Model(simulate(instrument).observation, settings_for(SMALL))
    best = np.array([TRUTH[name] for name in model.names])
    (mock,) = trials_at(model, best, 400).instruments
    linear = np.asarray(mock.prepared.rows.point.linear)
    errors = []
    for seed in range(60):
        seen = simulate(instrument, seed).observation
        point = Model(Observation(seen.receiver, seen.sources), model.settings).parts.rows.point
        both = np.append(point.parameters, best[3:]), [*point.linear, *linear[point.linear.size :]]
        errors.append(model.predict(*map(np.array, both))["sky"])
    # The foreground's own scatter is smooth, and hides the smooth part of the calibration's.
    sky = model.observation.sky
    smooth = np.linalg.qr(mock.prepared.model.seen(linlog(sky.freq, 3)))[0]
    simulated, refitted = (
        np.linalg.norm((each - smooth @ (smooth.T @ each)).std(axis=1))
        for each in (mock.mock(0 * sky.freq, 400), np.array(errors).T)
    )
    assert simulated > 5 * np.linalg.norm(sky.variance**0.5)
    assert simulated == pytest.approx(refitted, rel=0.2)


def three_days(signals, rng):
    skies = {f"day{i}": in_kelvin(signal, rng) for i, signal in enumerate(signals)}
    model = Model(Observation(sky=skies), Settings(foreground_terms=3))
    return trials_at(model, [0.5, 78.0, 19.0, 7.0], 200)


@pytest.mark.slow
def test_groups_of_the_same_signal_differ_by_chance_alone():
    rng = np.random.default_rng(0)
    found = [three_days([0.5 * SHAPE] * 3, rng).groups() for _ in range(40)]
    assert {each["freedom"] for each in found} == {6}
    assert np.mean([each["chi2"] for each in found]) == pytest.approx(6, abs=3 * (12 / 40) ** 0.5)
    pulls = [
        (group["depth"] - each["depth"]) / group["error_of_difference"]
        for each in found
        for group in each["groups"]
    ]
    assert np.std(pulls) == pytest.approx(1, abs=0.25)


@pytest.mark.slow
def test_a_group_with_another_depth_or_centre_is_found():
    rng = np.random.default_rng(0)
    deeper = three_days([0.5 * SHAPE, 0.5 * SHAPE, 0.9 * SHAPE], rng).groups()
    assert deeper["p_value"] < 1e-6 and deeper["groups"][-1]["skies"] == ["day2"]
    for group, truth in zip(deeper["groups"], [0.5, 0.5, 0.9], strict=True):
        assert group["depth"] == pytest.approx(truth, abs=4 * group["error"])
    moved = flattened_gaussian(FREQ, 0.5, 81.0, 19.0, 7.0)
    assert three_days([0.5 * SHAPE, 0.5 * SHAPE, moved], rng).groups()["p_value"] < 1e-6


@pytest.mark.slow
def test_each_of_several_skies_keeps_its_own_foreground():
    trials = three_days([0.5 * SHAPE + k * FOREGROUND for k in range(3)], np.random.default_rng(0))
    changes = trials.instruments[0].mock(0.5 * SHAPE, 200).reshape(3, 50, -1)
    assert np.abs(changes.mean(axis=2)).max() < 0.2
    # New noise in every direction, and the foreground's posterior in three of the fifty.
    assert np.mean(changes.var(axis=2)) == pytest.approx(0.05**2 * 53 / 50, rel=0.03)
