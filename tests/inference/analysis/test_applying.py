import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxcal._arrays import changed
from jaxcal.data import Observation, Receiver, Sky
from jaxcal.data.reduction.binned_measurements import bin_measurement
from jaxcal.errors import InputError
from jaxcal.inference import apply
from jaxcal.model.calibration import Calibration
from jaxcal.physics import Curves
from tests.io.results import BAND, made_up_result

FREQ = np.linspace(*BAND, 1500)
TRUTH = 2000 * (FREQ / 75) ** -2.5
S11, RECEIVER_S11 = 0.3 * np.exp(-0.2j * FREQ), 0.05 + 0.02j
LOSS, BEAM = np.linspace(0.9, 0.95, FREQ.size), np.linspace(1.02, 0.99, FREQ.size)
CURVES = Curves(1000.0, 300.0, 100.0, -20.0, 10.0)


def received(receiver_s11=RECEIVER_S11):
    """q and ρ, from the equations written out afresh."""
    h = 1 - abs(receiver_s11) ** 2
    f = np.sqrt(h) / (1 - S11 * receiver_s11)
    rho = (1 - abs(S11) ** 2) * abs(f) ** 2 / h
    waves = (100 * abs(S11 * f) ** 2 - 20 * (S11 * f).real + 10 * (S11 * f).imag) / h
    return (rho * (LOSS * BEAM * TRUTH + (1 - LOSS) * 280) + waves - 300) / 1000, rho


def sky(q, freq=FREQ, weights=1.0):
    path = {"loss": LOSS, "loss_temperature": 280, "beam_correction": BEAM}
    return Sky(freq, q, 1e-8, S11, weights=weights, **path)


def result(t_load_errors=None, receiver_draws=None):
    best = Curves(*(np.array([value]) for value in CURVES))
    draws = None
    if t_load_errors is not None:
        draws = Curves(*(np.tile(terms, (len(t_load_errors), 1)) for terms in best))
        draws = Calibration(draws._replace(t_load=300 + np.c_[t_load_errors]), BAND)
    receiver = Receiver(np.linspace(50, 130, 9), RECEIVER_S11)
    return dataclasses.replace(
        made_up_result(),
        observation=Observation(receiver, sky=sky(1.0)),
        calibration=Calibration(best, BAND),
        calibration_draws=draws,
        receiver_draws=receiver_draws,
    )


def test_the_sky_comes_back_with_both_parts_of_its_error():
    q, rho = received()
    spectrum = apply(result([-0.2, 0, 0.2]), sky(q))
    np.testing.assert_allclose(spectrum.temperature, TRUTH, rtol=1e-12)
    np.testing.assert_allclose(spectrum.calibration_sd, 0.2 / (rho * LOSS * BEAM), rtol=1e-9)
    np.testing.assert_allclose(spectrum.noise_sd, 0.1 / (rho * LOSS * BEAM), rtol=1e-12)
    np.testing.assert_allclose(
        spectrum.temperature_sd, np.hypot(0.1, 0.2) / (rho * LOSS * BEAM), rtol=1e-9
    )


def test_an_inferred_error_of_the_receiver_is_corrected():
    def error(freq):
        return (2e-3 - 1e-3j) * ((freq - 80) / 40) ** 2

    draws = np.tile(error(np.linspace(50, 130, 12)), (2, 1))
    measured = sky(received(RECEIVER_S11 + error(FREQ))[0])
    assert abs(apply(result([0, 0]), measured).temperature - TRUTH).max() > 0.1
    np.testing.assert_allclose(apply(result([0, 0], draws), measured).temperature, TRUTH, rtol=1e-9)
    assert apply(result([0, 0], draws * [[1], [-1]]), measured).calibration_sd.max() > 0.1


def test_a_point_estimate_has_no_calibration_error():
    spectrum = apply(result(), sky(received()[0]))
    np.testing.assert_allclose(spectrum.temperature, TRUTH, rtol=1e-12)
    assert np.isnan(spectrum.calibration_sd).all()
    np.testing.assert_array_equal(spectrum.temperature_sd, spectrum.noise_sd)


def test_it_never_extrapolates_but_flagged_channels_may_lie_anywhere():
    with pytest.raises(InputError, match=r"spans 61 to 121 MHz.*never extrapolated"):
        apply(result(), sky(1.0, FREQ + 1))
    spectrum = apply(result([0, 1]), sky(1.0, FREQ + 1, weights=FREQ < 119))
    for column in (spectrum.temperature, spectrum.temperature_sd):
        np.testing.assert_array_equal(np.isfinite(column), FREQ < 119)


def test_a_result_with_no_calibration_is_refused():
    with pytest.raises(InputError, match="no calibration"):
        apply(made_up_result(sky="kelvin"), sky(1.0))


def test_the_modes_give_the_covariance_within_and_between_skies():
    fitted = made_up_result(draws=200, without=["receiver_draws"])
    q = received()[0]
    spectra = apply(fitted, {"a": sky(q), "b": sky(3 * q)})
    draws = []
    for n in range(200):
        one = jax.tree.map(lambda terms, n=n: terms[n], fitted.calibration_draws)
        one = dataclasses.replace(fitted, calibration=one, calibration_draws=None)
        draws.append(np.r_[*(apply(one, sky(k * q)).temperature[::300] for k in (1, 3))])
    modes = np.vstack([each.calibration_modes[::300] for each in spectra.values()])
    covariance = np.cov(np.transpose(draws))
    np.testing.assert_allclose(modes @ modes.T, covariance, atol=1e-3 * covariance.max())
    assert modes.shape[1] == 12


def test_the_modes_do_not_follow_the_noise():
    fitted, q = result([0.0, 0.0]), received()[0]
    terms = fitted.calibration_draws.coefficients._replace(t_ns=np.array([[999.0], [1001.0]]))
    fitted = dataclasses.replace(fitted, calibration_draws=Calibration(terms, BAND))
    noise = 1e-4 * np.random.default_rng(0).standard_normal(q.size)
    flat = {"s11": 0 * S11, "loss": 1 + 0 * LOSS, "beam_correction": 1 + 0 * BEAM}
    clean, noisy = (apply(fitted, changed(sky(TRUTH / 1000 + n), **flat)) for n in (0, noise))
    moved = (noisy.calibration_modes - clean.calibration_modes)[:, 0]
    assert moved.std() < 0.2 * (noisy.calibration_sd - clean.calibration_sd).std()


def test_a_binned_sky_is_the_mean_that_its_bins_state():
    spectrum = apply(result(), bin_measurement(sky(received()[0]), 50))
    front = spectrum.as_sky().front_end()
    mean = (front.shares * 2000 * (front.freq / 75) ** -2.5).sum(axis=1)
    np.testing.assert_allclose(spectrum.temperature, mean, rtol=1e-9)


@pytest.mark.slow
def test_it_works_under_jit_vmap_and_grad():
    fitted = made_up_result()
    antenna = fitted.observation.sky
    used = np.flatnonzero(np.isfinite(antenna.variance))

    def figure(x):
        scaled = ("s11", "loss", "loss_temperature", "beam_correction")
        moved = {key: getattr(antenna, key) * x[n] for n, key in enumerate(scaled)}
        moved |= {"q": antenna.q * x[4], "variance": antenna.variance + x[5] - 1}
        spectrum = apply(fitted, changed(antenna, **moved))
        columns = spectrum.temperature, spectrum.temperature_sd, spectrum.calibration_modes[:, 0]
        return sum(column[used].sum() for column in columns)

    point, steps = np.ones(6), 1e-6 * np.eye(6)
    slopes = [(figure(point + step) - figure(point - step)) / 2e-6 for step in steps]
    np.testing.assert_allclose(jax.jit(jax.grad(figure))(point), slopes, rtol=1e-5)
    stacked = jax.tree.map(lambda array: jnp.stack([array, array]), antenna)
    both = jax.jit(jax.vmap(lambda each: apply(fitted, each)))(stacked)
    np.testing.assert_allclose(both.temperature[1], apply(fitted, antenna).temperature, rtol=1e-10)
