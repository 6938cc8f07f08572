import jax
import numpy as np
import pytest
import skrf

from jaxcal.data import Analyser, MeasuredReflection, Removed, Source, Sweep, smooth_reflection
from jaxcal.data.analyser.ripple import unphysical_ripple
from jaxcal.errors import InputError, InputWarning
from jaxcal.physics import Kit, Line
from tests.analysers import behind_line, error_box, seen_through, standards

FREQ = np.linspace(50, 100, 101)
KIT = {"load_ohm": 50.4, "delay_ps": (30, 33, 38), "loss_gohm_s": (2.2, 2.4, 2.3)}
DEVICE = 0.9 * np.exp(-2j * np.pi * FREQ * 0.06)


def read(gamma, freq=FREQ):
    return MeasuredReflection(freq, seen_through(error_box(freq), gamma))


READINGS = [read(each) for each in standards(FREQ, **KIT)]


def network(freq, seed, ports=2):
    rng = np.random.default_rng(seed)
    s = 0.1 * rng.normal(size=(ports, ports)) + 0.8 * np.eye(ports)[::-1]
    turn = np.exp(-2j * np.pi * freq * 0.004)[:, None, None]
    return skrf.Network(frequency=skrf.Frequency.from_f(freq, unit="MHz"), s=s[None] * turn)


def test_two_tiers_give_back_the_device():
    switch = error_box(FREQ, 0.002)
    inner = Analyser(*map(read, standards(FREQ)))
    outer = [Sweep(read(seen_through(switch, each)), inner) for each in standards(FREQ, **KIT)]
    sweep = Sweep(read(seen_through(switch, DEVICE)), [inner, Analyser(*outer, Kit(**KIT))])
    np.testing.assert_allclose(sweep.corrected().s11, DEVICE, atol=1e-12)


def test_two_ports_are_in_order_from_the_device_and_can_be_removed():
    near, far, device = network(FREQ, 0), network(FREQ, 1), network(FREQ, 2, ports=1)
    seen = far**near**device
    np.testing.assert_allclose(Sweep(device, through=[near, far]).s11, seen.s[:, 0, 0])
    freed = Sweep(seen, through=[Removed(far), Removed(near)])
    np.testing.assert_allclose(freed.s11, device.s[:, 0, 0])


def test_a_two_port_on_another_grid_is_splined_and_never_extrapolated():
    analyser, coarse = Analyser(*READINGS, Kit(**KIT)), network(np.linspace(60, 130, 40), 0)
    sweep = Sweep(read(DEVICE), analyser, coarse)
    exact = Sweep(read(DEVICE), analyser, network(FREQ, 0))
    np.testing.assert_array_equal(sweep.freq, FREQ[20:])
    np.testing.assert_allclose(sweep.s11, exact.s11[20:], atol=1e-8)
    with pytest.raises(InputError, match="does not cover"):
        Sweep(read(DEVICE), through=network(FREQ + 200, 0))


def test_gradients_reach_a_kit_and_a_line():
    def size(x):
        analyser = Analyser(*READINGS, Kit(x[0], x[1:4]))
        return Sweep(read(DEVICE), analyser, Line(x[4], 0.7)).s11.imag.sum()

    x = np.array([50.1, 30, 31, 38, 0.2])
    differences = [(size(x + step) - size(x - step)) / 2e-5 for step in 1e-5 * np.eye(5)]
    np.testing.assert_allclose(jax.jit(jax.grad(size))(x), differences, rtol=1e-5, atol=1e-8)


@pytest.mark.parametrize(
    ("order", "message"),
    [
        ((1, 0, 2), "open and the short look swapped"),
        ((2, 1, 0), "open and the load look swapped"),
        ((0, 2, 1), "short and the load look swapped"),
        ((1, 2, 0), "load look swapped"),
        ((2, 0, 1), "load look swapped"),
        ((0, 0, 2), "open and the short are identical"),
        ((0, 2, 2), "short and the load are identical"),
    ],
)
def test_standards_out_of_place_are_named(order, message):
    noise = np.random.default_rng(0).normal(0, 1e-3, (3, FREQ.size))
    readings = [
        MeasuredReflection(FREQ, READINGS[i].s11 + e) for i, e in zip(order, noise, strict=True)
    ]
    with pytest.raises(InputError, match=message):
        Analyser(*readings)


def test_an_inverting_analyser_can_be_declared():
    *inverted, device = (MeasuredReflection(FREQ, -r.s11) for r in [*READINGS, read(DEVICE)])
    analyser = Analyser(*inverted, Kit(**KIT), inverting=True)
    np.testing.assert_allclose(Sweep(device, analyser).s11, DEVICE, atol=1e-12)


def test_other_grids_and_impossible_values_are_refused():
    shifted = read(0.0, FREQ + 0.1)
    for build, message in [
        (lambda: Analyser(*READINGS[:2], shifted), "different grids"),
        (lambda: Sweep(shifted, Analyser(*READINGS)), "different grids"),
        (lambda: Sweep([shifted, READINGS[2]]), "different grids"),
        (lambda: Analyser(*READINGS, Kit(delay_ps=30.0)), "delay_ps must list"),
        (lambda: Analyser(*READINGS, Kit(-50.0)), "load_ohm positive"),
        (lambda: Sweep(shifted, through=Line(1.0, 70.0)), "velocity_factor"),
        (lambda: Sweep("open.s1p"), "read_reflection"),
    ]:
        with pytest.raises(InputError, match=message):
            build()


@pytest.mark.parametrize(("white", "drift"), [(1e-4, 0), (1e-5, 1e-4)])
def test_the_scatter_of_repeats_is_the_error_of_their_mean(white, drift):
    rng, actual, stated = np.random.default_rng(0), [], []
    for _ in range(40):
        noise = white * rng.normal(size=(2, 5, FREQ.size)) + drift * rng.normal(size=(2, 5, 1))
        mean = Sweep([MeasuredReflection(FREQ, DEVICE * (1 + e)) for e in noise[0] + 1j * noise[1]])
        curves = mean.corrected(), smooth_reflection(mean.corrected(), 4, "polynomial")
        sources = [Source("cable", "cable", FREQ, 0.0, 1.0, curve, 300.0) for curve in curves]
        actual.append([np.sum(abs(source.s11 - DEVICE) ** 2) for source in sources])
        stated.append([np.sum(abs(source.s11_modes) ** 2) for source in sources])
    np.testing.assert_allclose(np.sqrt(np.sum(stated, 0) / np.sum(actual, 0)), 1, atol=0.25)


def test_repeats_of_different_devices_are_doubted():
    with pytest.warns(InputWarning, match="not all be of one device"):
        Sweep(READINGS[:2]).corrected()


@pytest.mark.parametrize("ohms", [50, 52, 75])
@pytest.mark.parametrize(("delay", "decay"), [(2.5e-8, 2e6), (4e-8, 7e6), (1e-7, 2e6)])
def test_real_cables_pass_and_raw_sweeps_of_them_do_not(ohms, delay, decay):
    cable = behind_line(FREQ, 1.0, delay, decay, ohms)
    assert unphysical_ripple(FREQ, cable) is None
    if ohms < 75:
        assert unphysical_ripple(FREQ, read(cable).s11) > 0.01
