from dataclasses import replace

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from jaxcal import CalibratedSky, Model, Observation, Settings, Signal, Source, simulate
from jaxcal.inference import stack
from jaxcal.model import iterative_solution
from jaxcal.physics import flattened_gaussian, linlog
from tests.instruments import SMALL, TRUTH, settings_for, written_out

OBSERVATION = simulate(SMALL).observation
CONVENTIONS = ("normalised", "paper")


def near_truth(convention):
    # In powers of x, the Legendre series a + b x + c (3x² − 1)/2.
    powers = {"t_ns_0": 1469.0, "t_ns_2": 33.0} if convention == "paper" else {}
    return TRUTH | powers | {"t_ns_1": -110.3, "A": 0.48}


@pytest.mark.parametrize("likelihood", ["fast", "direct"])
def test_normalised_likelihood_is_the_gaussian_density_of_q(likelihood):
    # Noisy data and narrow priors, so that the dense covariance can be inverted accurately.
    observation = simulate(replace(SMALL, sigma_q=2e-4, sky_sigma_k=0.5)).observation
    means = {"t_unc": 170.0, "t_cos": 0.0, "t_sin": 5.0, "t_load": 300.0, "foreground": 2500.0}
    settings = settings_for(SMALL, likelihood=likelihood)
    priors = {name: {"mean": mean, "sd": 40.0} for name, mean in means.items()}
    model = Model(observation, settings, priors=priors)
    q, sigma, t_ns, known, design = written_out(observation, settings, TRUTH)
    mean = np.zeros(design.shape[1])
    mean[[0, 2, 4, 6, 9]] = list(means.values())
    scaled = design / t_ns[:, None]
    covariance = np.diag(sigma**2) + 40.0**2 * scaled @ scaled.T
    gaussian = stats.Covariance.from_cholesky(np.linalg.cholesky(covariance))
    expected = stats.multivariate_normal.logpdf(q, known / t_ns + scaled @ mean, gaussian)
    assert model.is_fast == (likelihood == "fast")
    assert model.log_likelihood(TRUTH) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("likelihood", ["fast", "direct"])
def test_paper_likelihood_is_its_formula(likelihood):
    settings, point = (
        settings_for(SMALL, convention="paper", likelihood=likelihood),
        near_truth("paper"),
    )
    q, sigma, t_ns, known, design = written_out(OBSERVATION, settings, point)
    whitened, data = design / (sigma * t_ns)[:, None], (q * t_ns - known) / (sigma * t_ns)
    best, chi2 = np.linalg.lstsq(whitened, data)[:2]
    log_det = np.linalg.slogdet(whitened.T @ whitened)[1]
    expected = -(np.sum(np.log(sigma**2 * t_ns**2)) + log_det + chi2[0]) / 2
    model = Model(OBSERVATION, settings)
    assert jax.jit(model.log_likelihood)(point) == pytest.approx(expected, abs=1e-6)
    np.testing.assert_allclose(model.best_linear(point), best, rtol=1e-7)


@pytest.mark.parametrize("convention", CONVENTIONS)
def test_full_likelihood_and_draws_obey_bayes_identity(convention):
    settings, point = settings_for(SMALL, convention=convention), near_truth(convention)
    model = Model(OBSERVATION, settings)
    _, sigma, t_ns, _, design = written_out(OBSERVATION, settings, point)
    whitened = design / (sigma * t_ns)[:, None]
    prior = np.diag([1e-6] * 9 + [1e-8] * 3) * (convention == "normalised")
    precision, mean = whitened.T @ whitened + prior, np.asarray(model.best_linear(point))
    keys = jax.random.split(jax.random.key(0), 4000)
    draws = np.asarray(jax.vmap(lambda key: model.draw_linear(key, point))(keys))

    standard = (draws - mean) @ np.linalg.cholesky(precision)
    np.testing.assert_allclose(np.cov(standard.T), np.eye(12), atol=0.1)
    assert np.abs(standard.mean(axis=0)).max() < 0.07
    for linear, z in zip(draws[:3], standard, strict=False):
        posterior = (np.linalg.slogdet(precision / (2 * np.pi))[1] - z @ z) / 2
        joint = model.full_log_likelihood(point, linear) + model.linear_log_prior(point, linear)
        assert joint - posterior == pytest.approx(float(model.log_likelihood(point)), abs=1e-6)


@pytest.mark.parametrize("likelihood", ["fast", "direct"])
@pytest.mark.slow
def test_gradient_in_the_parameters_matches_finite_differences(likelihood):
    model = Model(OBSERVATION, settings_for(SMALL, convention="paper", likelihood=likelihood))
    point = model.prior.vector(near_truth("paper"))
    steps = 1e-4 * np.eye(point.size)
    expected = [
        (model.log_likelihood(point + s) - model.log_likelihood(point - s)) / 2e-4 for s in steps
    ]
    np.testing.assert_allclose(
        jax.grad(model.log_likelihood)(point), expected, rtol=1e-4, atol=1e-4
    )


@pytest.mark.slow
def test_gradient_in_the_inputs_matches_finite_differences():
    settings = settings_for(SMALL, cables="simulated")

    def log_likelihood(changes):
        cable, receiver, antenna, kelvin = changes
        observation = OBSERVATION
        for name, change in (("open", cable), ("receiver", 1j * receiver), ("sky", antenna)):
            observation = observation.replace(name, s11=OBSERVATION[name].s11 + 1e-4 * change)
        hot = OBSERVATION["hot_load"].temperature + 0.01 * kelvin
        return Model(observation.replace("hot_load", temperature=hot), settings).log_likelihood(
            TRUTH
        )

    value, gradient = jax.jit(jax.value_and_grad(log_likelihood))(jnp.zeros(4))
    expected = [(log_likelihood(s) - log_likelihood(-s)) / 0.02 for s in 0.01 * np.eye(4)]
    assert value == pytest.approx(float(log_likelihood(np.zeros(4))), abs=1e-6)
    assert np.abs(expected).min() > 1e-3
    np.testing.assert_allclose(gradient, expected, rtol=1e-4, atol=1e-5)


@pytest.mark.slow
def test_vmap_over_data_sets():
    settings = settings_for(SMALL, convention="paper")
    observations = [simulate(SMALL, seed).observation for seed in range(3)]
    models, point = [Model(each, settings) for each in observations], near_truth("paper")
    expected = [model.log_likelihood(point) for model in models]
    built_inside = jax.jit(jax.vmap(lambda each: Model(each, settings).log_likelihood(point)))
    np.testing.assert_allclose(built_inside(stack(observations)), expected, rtol=0, atol=1e-6)
    built_first = eqx.filter_vmap(lambda model: model.log_likelihood(point))
    np.testing.assert_allclose(built_first(stack(models)), expected, rtol=0, atol=1e-6)


def test_flagged_channels_count_for_nothing():
    cable, keep = OBSERVATION["open"], np.arange(48) % 5 > 0
    arrays = cable.freq, cable.q, cable.variance, cable.s11
    spoilt = [cable.freq, *(np.where(keep, array, np.nan) for array in arrays[1:])]
    flagged = Source("open", "cable", *spoilt, 296.0, weights=keep)
    removed = Source("open", "cable", *(array[keep] for array in arrays), 296.0)
    values = []
    for source in (flagged, removed):
        sources = [source if s.name == "open" else s for s in OBSERVATION.sources]
        observation = Observation(OBSERVATION.receiver, sources, OBSERVATION.sky, OBSERVATION.band)
        model = Model(observation, settings_for(SMALL, convention="paper"))
        values.append([model.log_likelihood(TRUTH), model.direct_log_likelihood(TRUTH)])
    np.testing.assert_allclose(*values, rtol=1e-9, equal_nan=False)


def test_a_fixed_calibration_is_a_fit_to_the_calibrated_spectrum():
    from jaxcal.physics import gain_and_offset, remove_loss

    calibration, sky = iterative_solution(OBSERVATION, 3, 2), OBSERVATION.sky
    curves, receiver = calibration.curves(sky.freq), OBSERVATION.receiver.s11_at(sky.freq)
    gain, offset = gain_and_offset(curves, sky.s11, receiver)
    kelvin = (
        remove_loss(gain * sky.q + offset, sky.loss, sky.loss_temperature) / sky.beam_correction
    )
    slope = gain / sky.loss / sky.beam_correction
    calibrated = Observation(sky=CalibratedSky(sky.freq, kelvin, sky.variance * slope**2))
    signal, settings = dict(SMALL.signal_parameters), settings_for(SMALL)
    in_q = Model(OBSERVATION, settings, calibration=calibration).log_likelihood(signal)
    in_kelvin = Model(calibrated, settings).log_likelihood(signal)
    assert in_q - in_kelvin == pytest.approx(np.sum(np.log(slope)), abs=1e-6)


def test_users_own_signal_and_foreground():
    def trough(freq, depth, centre):
        return flattened_gaussian(jnp.asarray(freq), depth, centre, 19.0, 7.0)

    def basis(freq, terms):
        return 3 * linlog(jnp.asarray(freq), terms)

    signal = Signal(trough, {"depth": [0, 1], "centre": {"mean": 75, "sd": 5}})
    own = Model(OBSERVATION, settings_for(SMALL, signal=signal, foreground=basis))
    point = {"t_ns_0": 1480.0, "t_ns_1": -110.0, "t_ns_2": 22.0, "depth": 0.5, "centre": 78.0}
    expected = Model(OBSERVATION, settings_for(SMALL)).log_likelihood(TRUTH)
    assert own.log_likelihood(point) == pytest.approx(float(expected), abs=1e-6)


def test_models_print_what_they_sample():
    text = repr(Model(OBSERVATION, Settings(signal="gaussian")))
    assert "A, nu0, w\n" in text and "fast path" in text and "t_unc 5" in text
