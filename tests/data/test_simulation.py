from dataclasses import replace

import numpy as np
import pytest
from numpy.polynomial.legendre import legvander
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from jaxcal import physics
from jaxcal.data import Instrument, mid_band_instrument, simulate
from jaxcal.errors import InputError

each_instrument = pytest.mark.parametrize("instrument", [Instrument(), mid_band_instrument()])


def calibrated(simulation, name, s11=None, receiver_s11=None):
    observation, spectrum = simulation.observation, simulation.observation[name]
    received = physics.calibrate(
        spectrum.q,
        simulation.curves(spectrum.freq),
        spectrum.s11 if s11 is None else s11,
        observation.receiver.s11_at(spectrum.freq) if receiver_s11 is None else receiver_s11,
    )
    return physics.remove_loss(received, spectrum.loss, spectrum.loss_temperature)


@each_instrument
def test_least_squares_on_exact_spectra_gives_back_the_coefficients(instrument):
    observation = simulate(instrument, noise=False).observation
    rows, known = [], []
    for source in observation.sources:
        x = np.interp(source.freq, instrument.band, (-1, 1))
        c, w = legvander(x, instrument.c_terms - 1), legvander(x, instrument.w_terms - 1)
        rho, *kappa = physics.coupling(source.s11, observation.receiver.s11_at(source.freq))
        rows.append(np.hstack([source.q[:, None] * c, c, *(-k[:, None] * w for k in kappa)]))
        seen = source.loss * source.temperature + (1 - source.loss) * source.loss_temperature
        known.append(rho * seen)
    solution = np.linalg.lstsq(np.vstack(rows), np.concatenate(known))[0]
    truth = np.concatenate([getattr(instrument, name) for name in physics.Curves._fields])
    assert_allclose(solution, truth, rtol=0, atol=1e-6)


@each_instrument
def test_exact_sky_is_foreground_plus_signal(instrument):
    simulation = simulate(instrument, noise=False)
    sky = simulation.observation.sky
    signal = physics.flattened_gaussian(sky.freq, **instrument.signal_parameters)
    x = sky.freq / 75
    foreground = x**-2.5 * np.polyval(instrument.foreground_coefficients[::-1], np.log(x))
    assert_allclose(calibrated(simulation, "sky") / sky.beam_correction, foreground + signal, 1e-10)
    assert_allclose(simulation.signal(sky.freq), signal)
    assert_allclose(simulation.foreground(sky.freq), foreground)


@each_instrument
def test_noise_is_gaussian_with_the_stated_variance(instrument):
    exact = simulate(instrument, noise=False)
    noisy = [simulate(instrument, seed) for seed in range(10)]
    for name, spectrum in exact.observation.spectra.items():
        pulls = [(s.observation[name].q - spectrum.q) / np.sqrt(spectrum.variance) for s in noisy]
        assert stats.kstest(np.ravel(pulls), "norm").pvalue > 1e-4
    errors = [calibrated(simulation, "sky") - calibrated(exact, "sky") for simulation in noisy]
    assert np.std(errors) == pytest.approx(instrument.sky_sigma_k, rel=0.08)


def test_a_seed_fixes_each_spectrums_own_noise():
    first, again, other = (simulate(seed=seed).observation for seed in (3, 3, 4))
    changed = simulate(Instrument().replace_source("ambient", channels=99), seed=3).observation
    for name in ("open", "sky"):
        assert_array_equal(first[name].q, again[name].q)
        assert_array_equal(first[name].q, changed[name].q)
        assert np.all(first[name].q != other[name].q)


def ripple(freq, s11):
    s11 *= 1 + 0.01 * np.sin(freq)
    return s11


def test_reflection_errors_change_the_truth_and_not_the_report():
    clean = simulate(noise=False)
    instrument = Instrument(antenna_s11_error=ripple).replace_source("open", s11_error=ripple)
    faulty = simulate(instrument, noise=False)
    for name in ("open", "sky"):
        spectrum = faulty.observation[name]
        assert_array_equal(spectrum.s11, clean.observation[name].s11)
        true_s11 = ripple(spectrum.freq, spectrum.s11.copy())
        assert_allclose(calibrated(faulty, name, true_s11), calibrated(clean, name), rtol=1e-10)
        assert np.abs(calibrated(faulty, name) - calibrated(clean, name)).max() > 0.1

    faulty = simulate(Instrument(receiver_s11_error=ripple), noise=False)
    freq = faulty.observation["short"].freq
    true_s11 = ripple(freq, clean.observation.receiver.s11_at(freq))
    assert_allclose(calibrated(faulty, "short", receiver_s11=true_s11), 296, rtol=1e-9)
    assert np.abs(calibrated(faulty, "short") - 296).max() > 0.01


def test_the_signal_and_the_sky_can_be_left_out():
    simulation = simulate(Instrument(signal=None), noise=False)
    sky = simulation.observation.sky
    expected = sky.beam_correction * simulation.foreground(sky.freq)
    assert_allclose(calibrated(simulation, "sky"), expected, rtol=1e-10)
    assert simulate(Instrument(sky_channels=0)).observation.sky is None


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"band": (100, 50)}, "band"), ({"channels": 0}, "channels"), ({"sigma_q": 0}, "noise=False")],
)
def test_impossible_instruments_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        replace(Instrument(), **changes)


def test_an_unknown_source_suggests_the_nearest():
    with pytest.raises(InputError, match="did you mean 'open'"):
        Instrument().replace_source("opne", temperature=300.0)
