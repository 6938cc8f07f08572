from dataclasses import replace

import jax
import numpy as np
import pytest

from jaxcal.data import Instrument, made_up_scan, simulate
from jaxcal.errors import InputError


def test_the_stated_noise_is_that_of_simulated_powers():
    """Each power is the mean of Δν τ squared complex voltages, which has a gamma distribution."""
    timed = Instrument(
        channels=4, sky_channels=4, source_hours=1e-3, sky_hours=2e-3, channel_width_mhz=0.01
    ).replace_source("open", hours=5e-3)
    exact = simulate(timed, noise=False)
    rng = np.random.default_rng(0)
    for name, hours in {"ambient": 1e-3, "hot_load": 1e-3, "open": 5e-3, "sky": 2e-3}.items():
        spectrum = exact.observation[name]
        curves = exact.curves(spectrum.freq)
        voltages = 1e4 * hours * 3600 / 3
        source, load, noise_source = (
            (100 + curves.t_load + added) * rng.gamma(voltages, 1 / voltages, (100_000, 4))
            for added in (spectrum.q * curves.t_ns, 0, curves.t_ns)
        )
        scatter = np.std((source - load) / (noise_source - load), axis=0)
        np.testing.assert_allclose(spectrum.variance**0.5, scatter, rtol=0.02)


def test_the_skies_of_a_scan_share_the_hours_and_the_hours_may_be_traced():
    def variance(hours, spectra):
        scan = replace(made_up_scan(), lst_hours=[3.0] * spectra)
        instrument = Instrument(drift_scan=scan, sky_channels=8, sky_hours=hours)
        return simulate(instrument, noise=False).observation["lst0"].variance[0]

    assert variance(30.0, 3) == pytest.approx(variance(10.0, 1))
    assert jax.grad(variance)(10.0, 1) == pytest.approx(-variance(10.0, 1) / 10)


def test_noise_may_be_given_for_each_channel():
    profile = np.geomspace(1, 100, 2000)
    instrument = Instrument(
        channels=2000, sigma_q=1e-5 * profile, sky_channels=2000, sky_sigma_k=list(0.01 * profile)
    )
    noisy, exact = (simulate(instrument, noise=noise).observation for noise in (True, False))
    flat = simulate(replace(instrument, sigma_q=1e-5, sky_sigma_k=0.01), noise=False).observation
    for name in ("open", "sky"):
        sigma = flat[name].variance ** 0.5 * profile
        np.testing.assert_allclose(noisy[name].variance, sigma**2)
        assert np.std((noisy[name].q - exact[name].q) / sigma) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    "keys, message",
    [
        ({"sigma_q": np.ones(3)}, "one for each of 256 channels"),
        ({"sky_sigma_k": np.arange(128.0)}, "must be positive"),
        ({"sky_hours": 0}, "sky_hours must be one positive number"),
    ],
)
def test_impossible_noise_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        Instrument(**keys)
