import numpy as np
import pytest
from scipy.signal import lfilter

from jaxcal.data import estimate_noise
from jaxcal.data.noise import check_spectrum, find_interference

FREQ = np.linspace(50, 100, 1024)
FM, PLACE = (FREQ > 88) & (FREQ < 97), np.arange(1024)
SHAPES = {
    "load": (0.08 + 0 * FREQ, 1e-4 + 0 * FREQ),
    "cable": (0.1 * np.cos(0.5 * FREQ), 1e-5 + 0 * FREQ),
    "sky": (2 * (FREQ / 75) ** -2.5, 2e-6 * (FREQ / 75) ** -2.5),
}
ADDED = {
    "spike": lambda rng: 100.0 * (PLACE == 700),
    "first channel": lambda rng: 1e4 * (PLACE == 0),
    "scattered": lambda rng: 1e3 * (rng.random(1024) < 0.03),
    "crowded band": lambda rng: FM * rng.exponential(300, 1024),
    "band to the edge": lambda rng: (FREQ > 88) * rng.uniform(20, 500, 1024),
    "flat top": lambda rng: 200.0 * FM,
    "wide line": lambda rng: 300 * np.exp(-0.5 * ((PLACE - 600) / 3) ** 2),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("kind", ADDED)
def test_interference_is_named_and_leaves_the_noise_alone(shape, kind):
    rng, (smooth, sigma) = np.random.default_rng(5), SHAPES[shape]
    added = ADDED[kind](rng)
    values = smooth + sigma * (rng.normal(size=1024) + added)
    found = find_interference(FREQ, values)
    assert found[added > 15].all()
    assert found[added < 1].sum() <= 16
    estimate = estimate_noise(FREQ, values)
    assert estimate.correlation == ()
    assert np.median(np.sqrt(estimate.variance) / sigma) == pytest.approx(1, abs=0.1)
    np.testing.assert_allclose(np.sqrt(estimate.variance), sigma, rtol=0.5)


@pytest.mark.parametrize("shape", SHAPES)
def test_clean_spectra_are_left_whole(shape):
    rng, (smooth, sigma) = np.random.default_rng(6), SHAPES[shape]
    for taps in ([1], [0.5, 0.7, 0.5]):
        for step in (1, 8):
            for noise in lfilter(taps, 1, rng.normal(size=(10, 1024))):
                assert not find_interference(FREQ[::step], (smooth + sigma * noise)[::step]).any()
    assert not find_interference(FREQ, smooth).any()
    assert not find_interference(FREQ, smooth.round(6), sigma**2).any()


def test_a_noisy_stretch_is_not_interference_but_is_uneven():
    values = np.random.default_rng(7).normal(size=1024) * np.where(FM, 2.5, 1.0)
    (warning,) = check_spectrum(FREQ, values, 1.4**2).warnings
    assert "uneven" in warning and "from 87.54 to 93.74 MHz" in warning
    assert check_spectrum(FREQ, values, np.where(FM, 2.5, 1.0) ** 2).warnings == []
