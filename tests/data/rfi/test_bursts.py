import numpy as np
import pytest
from scipy.signal import lfilter

from jaxcal.data.noise import find_bursts

FREQ, HOURS = np.linspace(50, 100, 512), np.linspace(0, 1, 120)[:, None]
SKY = (FREQ / 75) ** -2.5 * (1 + 0.05 * np.cos(0.4 * FREQ))
TRANSIT = 1 + 2 * np.exp(-(((HOURS - 0.6) / 0.15) ** 2))
SCENES = {
    "cable": (np.cos(0.5 * FREQ) + 0 * HOURS, 1e-4 + 0 * SKY * HOURS),
    "sky": (SKY * TRANSIT, 4e-3 * SKY * TRANSIT),
}


@pytest.mark.parametrize("scene", SCENES)
@pytest.mark.parametrize("taps", [[1], [0.5, 0.7, 0.5]], ids=["white", "correlated"])
def test_clean_samples_are_left(scene, taps):
    rng, (smooth, sigma) = np.random.default_rng(0), SCENES[scene]
    weights = rng.choice([0, 1, 9], HOURS.shape, p=[0.1, 0.6, 0.3]) * (rng.random(512) > 0.1)
    noise = lfilter(taps, 1, rng.normal(size=smooth.shape)) / np.sqrt(np.maximum(weights, 1))
    assert find_bursts(smooth + sigma * noise, weights).mean() < 2e-4
    assert not find_bursts(smooth[:1].repeat(20, axis=0)).any()


@pytest.mark.parametrize("scene", SCENES)
@pytest.mark.parametrize(
    ("where", "size"),
    [
        (np.s_[30, 100], 15),
        (np.s_[20:60, 300:303], 30),
        (np.s_[5, :], 40),
        (np.s_[10:20, 64:160], 300),
    ],
    ids=["spike", "satellite", "lightning", "television"],
)
def test_bursts_are_found(scene, where, size):
    smooth, sigma = SCENES[scene]
    added = np.zeros(smooth.shape)
    added[where] = size
    found = find_bursts(
        smooth + sigma * (np.random.default_rng(1).normal(size=added.shape) + added)
    )
    assert found[added > 0].all()
    assert found[added == 0].mean() < 2e-3
