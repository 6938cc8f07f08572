import numpy as np
from numpy.testing import assert_allclose

from jaxcal import physics

# A series impedance at port 1, then a shunt admittance at port 2, in units of 50 ohms.
SERIES, SHUNT = 0.3 + 0.4j, 0.1 - 0.25j
LOADS = np.array([1.0, 0.2 + 0.7j, 5 - 2j])


def reflection(impedance):
    return (impedance - 1) / (impedance + 1)


def scattering(series, shunt):
    impedances = np.array([[series + 1 / shunt, 1 / shunt], [1 / shunt, 1 / shunt]])
    s = (impedances - np.eye(2)) @ np.linalg.inv(impedances + np.eye(2))
    return s[0, 0], s[0, 1] * s[1, 0], s[1, 1]


def test_gain_and_reflection_match_thevenins_theorem():
    network = scattering(SERIES, SHUNT)
    voltage, impedance = 1 / (1 + LOADS * SHUNT), SERIES + 1 / (1 / LOADS + SHUNT)
    gain = abs(voltage) ** 2 * LOADS.real / impedance.real
    assert_allclose(physics.available_gain(*network, reflection(LOADS)), gain, rtol=1e-12)
    assert_allclose(physics.embed(*network, reflection(LOADS)), reflection(impedance), atol=1e-13)
    assert_allclose(
        physics.de_embed(*network, reflection(impedance)), reflection(LOADS), atol=1e-13
    )


def test_a_lossless_network_passes_everything_however_mismatched():
    assert_allclose(physics.available_gain(*scattering(2j, -0.7j), reflection(LOADS)), 1, 1e-12)


def test_published_hot_load_loss_follows_from_its_cable(real_data):
    table = np.loadtxt(real_data / "edges-2015/s11_modelled.txt")
    published = np.loadtxt(real_data / "edges-2015/hot_load_loss.txt")[:, 1]
    band = (table[:, 0] >= 50) & (table[:, 0] <= 100)
    _, hot, _, _, _, *cable = (table[band, 1::2] + 1j * table[band, 2::2]).T
    gain = physics.available_gain(*cable, physics.de_embed(*cable, hot))
    assert_allclose(gain, published[band], rtol=0, atol=1e-12)
