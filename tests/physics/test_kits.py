import jax
import numpy as np
import pytest
import skrf
from skrf.calibration import OnePort
from skrf.media import DefinedGammaZ0, DistributedCircuit

from jaxcal.physics import Kit, Line, TwoPort, cascade, de_embed, embed, solve_standards

FREQ = np.linspace(40, 200, 17)
GRID = skrf.Frequency.from_f(FREQ, unit="MHz")
OMEGA = 2e6 * np.pi * FREQ


def random_network(seed):
    rng = np.random.default_rng(seed)
    s = 0.1 * (rng.normal(size=(17, 2, 2)) + 1j * rng.normal(size=(17, 2, 2)))
    return skrf.Network(frequency=GRID, s=s + np.array([[0, 0.8], [0.7j, 0]]))


def parts(network):
    s = network.s
    return TwoPort(s[:, 0, 0], s[:, 0, 1] * s[:, 1, 0], s[:, 1, 1])


def one_port(values):
    return skrf.Network(frequency=GRID, s=values)


def test_cascades_and_inverses_match_scikit_rf():
    a, b, c = map(random_network, range(3))
    np.testing.assert_allclose(cascade(*map(parts, (a, b, c))), parts(a**b**c), atol=1e-13)
    np.testing.assert_allclose(parts(a).inverse(), parts(a.inv), atol=1e-13)


def test_the_solution_matches_scikit_rf():
    true, box = Kit.agilent_85033e(50.3).reflections(FREQ), random_network(0)
    read = [box ** one_port(each) for each in true]
    found = solve_standards(true, [each.s[:, 0, 0] for each in read])
    np.testing.assert_allclose(found, parts(box), atol=1e-13)
    device = one_port(0.6 * np.exp(-0.3j * FREQ))
    theirs = OnePort(measured=read, ideals=list(map(one_port, true))).apply_cal(device)
    np.testing.assert_allclose(de_embed(*found, device.s[:, 0, 0]), theirs.s[:, 0, 0], atol=1e-12)


def test_a_line_matches_the_telegraph_equations():
    speed, skin = 0.7 * 299792458, 2 * 52 * 0.2 / 8.685889638 * np.sqrt(FREQ / 400)
    medium = DistributedCircuit(
        GRID, z0_port=50, C=1 / (52 * speed), L=52 / speed + skin / OMEGA, R=skin, G=0
    )
    line = Line(3.0, 0.7, 52.0, 0.2, 400.0).two_port(FREQ)
    # Ours is first order in the loss for each radian, which is at most 0.006.
    np.testing.assert_allclose(line, parts(medium.line(3, "m")), atol=3e-4)
    matched = Line(3.0, 0.7, loss_db_per_m=0.2).two_port(np.array([100.0]))
    assert 10 * np.log10(abs(matched.s12s21[0])) == pytest.approx(-0.6, abs=1e-3)


def test_standards_match_lumped_ends_behind_scikit_rf_lines():
    kit, air, root = Kit.agilent_85033e(49.0), DefinedGammaZ0(GRID), np.sqrt(FREQ / 1e3)
    ends = (
        air.capacitor(np.polyval(kit.capacitance[::-1], 1e6 * FREQ)) ** air.short(),
        air.inductor(np.polyval(kit.inductance[::-1], 1e6 * FREQ)) ** air.short(),
        air.resistor(49.0) ** air.short(),
    )
    for ours, end, delay, loss in zip(kit.reflections(FREQ), ends, *kit[1:3], strict=True):
        nepers = loss * delay * 1e-3 * root / 100
        z0 = 50 + (1 - 1j) * loss * 1e9 * root / (2 * OMEGA)
        gamma = nepers + 1j * (OMEGA * delay * 1e-12 + nepers)
        offset = DefinedGammaZ0(GRID, z0_port=50, z0=z0, gamma=gamma).line(1, "m")
        np.testing.assert_allclose(ours, (offset**end).s[:, 0, 0], atol=1e-9)
    np.testing.assert_array_equal(Kit().reflections(FREQ), np.outer([1, -1, 0], np.ones(17)))


def test_gradients_in_a_kit_and_a_line_match_differences():
    read = [embed(*parts(random_network(0)), each) for each in Kit().reflections(FREQ)]

    def corrected(x):
        box = solve_standards(Kit(x[0], x[1:4], x[4:7]).reflections(FREQ), read)
        return embed(*Line(*x[7:]).two_port(FREQ), de_embed(*box, 0.5j)).real.sum()

    x = np.array([50.1, 30, 31, 38, 2.2, 2.3, 2.4, 0.5, 0.7, 51, 0.3])
    differences = [(corrected(x + step) - corrected(x - step)) / 2e-5 for step in 1e-5 * np.eye(11)]
    np.testing.assert_allclose(jax.jit(jax.grad(corrected))(x), differences, rtol=1e-5, atol=1e-9)
