from dataclasses import replace

import numpy as np
import pytest

from jaxcal import simulate
from jaxcal.data import Instrument, SkyMap, antenna_temperature, made_up_scan
from jaxcal.data.drift_scan.map_modes import TEMPLATES, map_modes
from jaxcal.physics import calibrate, remove_loss
from jaxcal.physics.convolution import CMB_K

FREQ = np.linspace(50, 100, 40)
SCAN = made_up_scan(4)
VIEWS = list(SCAN.views.values())


@pytest.fixture(scope="module")
def modes():
    return map_modes(VIEWS, SCAN.sky_map, [FREQ] * 4, [np.full(40, 0.05)] * 4)


@pytest.mark.parametrize("order", [0, 1])
def test_a_column_is_what_the_changed_map_adds(modes, order):
    given = SCAN.sky_map
    change = 1e-6 * np.random.default_rng(0).normal(size=modes.mixtures.shape[1])
    field = modes.on_sky() @ change
    emission = given.at([modes.centre_mhz])[:, 0] - CMB_K
    kelvin, index = emission * (1 + field * (order == 0)) + CMB_K, 2.55 - field * (order == 1)
    changed = SkyMap(given.ra_deg, given.dec_deg, kelvin, modes.centre_mhz, index)
    added = np.subtract(*(antenna_temperature(VIEWS[2], m, FREQ) for m in (changed, given)))
    np.testing.assert_allclose(modes.columns(2, FREQ, order) @ change, added, rtol=1e-4)


def test_the_modes_are_orthogonal_in_the_data_and_above_the_noise(modes):
    design = np.concatenate([modes.columns(i, FREQ) for i in range(4)])[:, TEMPLATES:] / 0.05
    unit = design / modes.sizes
    np.testing.assert_allclose(unit.T @ unit, np.eye(modes.sizes.size), atol=1e-8)
    assert 1 < modes.sizes[-1] < 2


def test_a_simulated_scan_calibrates_to_the_true_sky_through_the_true_beam():
    scan = replace(SCAN, true_beam=SCAN.beam.turned(3))
    simulation = simulate(Instrument(drift_scan=scan), noise=False)
    sky, receiver = simulation.observation["lst1"], simulation.observation.receiver
    received = calibrate(sky.q, simulation.curves(sky.freq), sky.s11, receiver.s11_at(sky.freq))
    true = antenna_temperature(VIEWS[1].with_beam(scan.true_beam), scan.true_map, sky.freq)
    found = remove_loss(received, sky.loss, sky.loss_temperature)
    np.testing.assert_allclose(found, true + simulation.signal(sky.freq), atol=1e-4)
