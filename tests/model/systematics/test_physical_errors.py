"""Kits, lines, echoes and offsets, against errors put in by other formulas."""

import jax
import numpy as np
import pytest

import jaxcal
from jaxcal.data import Analyser, MeasuredReflection, Sweep
from jaxcal.errors import InputError
from jaxcal.physics import Kit, Line
from jaxcal.systematics import Echo, GainDrift, KitError, LineError, Offset, from_table
from tests.analysers import behind_line, error_box, seen_through, standards
from tests.instruments import LABORATORY, SMALL, pull, settings_for

FREQ = np.linspace(45, 105, 241)
LIGHT = 299792458


@pytest.fixture(scope="module")
def laboratory():
    return jaxcal.simulate(LABORATORY).observation


def read(gamma):
    return MeasuredReflection(FREQ, seen_through(error_box(FREQ), gamma))


def cable(freq):
    return 0.9 * np.exp(-2j * np.pi * freq * 0.06)


def fit(observation, *systematics, instrument=LABORATORY):
    model = jaxcal.Model(observation, settings_for(instrument), systematics=systematics)
    return jaxcal.fit(model, "laplace")


def test_the_true_kit_of_either_tier_restores_the_true_reflection(laboratory):
    """The inner kit also corrects the outer one's standards, and a line follows both."""
    switch, true = error_box(FREQ, 0.002), {"load_ohm": 51.0, "delay_ps": (9, 0, 0)}
    inner_kit, outer_kit = Kit(), Kit()
    inner = Analyser(*map(read, standards(FREQ, 49.0)), inner_kit)
    outer = [Sweep(read(seen_through(switch, each)), inner) for each in standards(FREQ, **true)]
    tiers = [inner, Analyser(*outer, outer_kit)]
    sweep = Sweep(read(seen_through(switch, cable(FREQ))), tiers, Line(0.5, 0.7, 55.0))
    freq = laboratory["open"].freq
    reported = laboratory.replace("open", s11=sweep.corrected().at(freq))
    truth = behind_line(freq, cable(freq), 0.5 / 0.7 / LIGHT, 0, 55)
    assert abs(reported["open"].s11 - truth).max() > 1e-2
    error = KitError(reported, {"open": sweep}, outer_kit, load_ohm=1)
    restored = error.change_inputs(reported, {"load_ohm": 51.0, "delay_ps.open": 9.0})
    np.testing.assert_allclose(restored["open"].s11, truth, atol=5e-7)
    # The outer tier takes out whatever the inner one got wrong.
    error = KitError(reported, {"open": sweep}, inner_kit, load_ohm=1)
    unmoved = error.change_inputs(reported, {"load_ohm": 49.0})
    np.testing.assert_allclose(unmoved["open"].s11, reported["open"].s11, atol=1e-12)


def test_a_held_out_source_moves_too_and_another_kits_source_does_not(laboratory):
    kit, readings = Kit(), [read(each) for each in standards(FREQ)]
    ours, other = (Sweep(read(0.0), Analyser(*readings, each)) for each in (kit, Kit()))
    sweeps = {"open": ours, "antenna_simulator": ours, "short": other}
    error = KitError(laboratory, sweeps, kit, load_ohm=0.01)
    assert error.sources == ("open",)

    def reflections(ohms):
        changed = error.change_inputs(laboratory, {"load_ohm": ohms})
        return {name: changed[name].s11 for name in sweeps}

    for name, slope in jax.jit(jax.jacfwd(reflections))(50.0).items():
        expected = (1 - laboratory[name].s11 ** 2) / 100 * (name != "short")
        np.testing.assert_allclose(slope, expected, atol=1e-12)
    with pytest.raises(InputError, match="corrects no reflection"):
        KitError(laboratory, sweeps, Kit(), load_ohm=0.01)


@pytest.mark.slow
def test_a_lines_length_is_recovered_and_has_a_row_in_the_budget():
    observation = jaxcal.simulate(SMALL).observation
    part, line = observation["open"], Line(1.0, 0.7)
    too_short = behind_line(part.freq, part.s11, -0.001 / 0.7 / LIGHT, 0)
    observation = observation.replace("open", s11=too_short)
    sweeps = {"open": Sweep(MeasuredReflection(FREQ, cable(FREQ)), through=line)}
    error = LineError(observation, sweeps, line, length_m=0.002, loss_db_per_m=1e-3, name="coax")
    result = fit(observation, error, instrument=SMALL)
    assert abs(pull(result, "coax.length_m", 1.001)) < 3 < pull(result, "coax.length_m", 1.0)
    assert {"coax.length_m", "coax.loss_db_per_m"} < set(result.budget.inputs)
    assert result.settings["systematics"]["coax"]["widths"]["length_m"] == 0.002


@pytest.mark.slow
def test_an_echo_and_its_delay_are_found(laboratory):
    for name in ("open", "short"):
        part = laboratory[name]
        echo = 1e-3 * np.exp(1j - 2j * np.pi * (part.freq - 75) * 0.082)
        laboratory = laboratory.replace(name, s11=part.s11 / (1 + echo))
    keys = {"source": ["open", "short"], "amplitude": 1e-3, "delay_ns": [30, 200], "shared": True}
    result = fit(laboratory, from_table("echo", {"kind": "echo"} | keys))
    for key, truth in {"delay_ns": 82, "real": 1e-3 * np.cos(1), "imag": 1e-3 * np.sin(1)}.items():
        assert abs(pull(result, f"echo.{key}", truth)) < 3 < pull(result, f"echo.{key}", 0)


@pytest.mark.slow
def test_an_offset_in_q_is_recovered(laboratory):
    shifted = laboratory.replace("short", q=laboratory["short"].q + 1e-3)
    result = fit(shifted, Offset("short", 2e-3, name="drift"))
    assert abs(pull(result, "drift.error", 1e-3)) < 3 < pull(result, "drift.error", 0)


def test_a_gain_drift_is_that_of_the_three_powers():
    source, load, noise_source = np.array([410.0, 520.0]), 450.0, 1050.0
    drifted = (1.02 * source - load) / (0.99 * noise_source - load)
    drift = GainDrift("open", 0.01, load_power=0.75)
    values = {"source": 0.02, "noise_source": -0.01}
    q = (source - load) / (noise_source - load)
    np.testing.assert_allclose(drift.change_prediction("open", FREQ[:2], q, values), drifted)
    with pytest.raises(InputError, match="load_power"):
        GainDrift("open", 0.01, load_power="1")


@pytest.mark.slow
def test_a_wrong_kit_biases_the_noise_waves_unless_it_has_a_prior():
    simulation, kit = jaxcal.simulate(LABORATORY), Kit()
    analyser = Analyser(*map(read, standards(FREQ, delay_ps=(10, 10, 0))), kit)
    observation, sweeps = simulation.observation, {}
    for part in observation.sources:
        # Standards that are 10 ps longer than stated move the reference plane by as much.
        reported = behind_line(part.freq, part.s11, -10e-12, 0)
        observation = observation.replace(part.name, s11=reported)
        sweeps[part.name] = Sweep(read(cable(FREQ)), analyser)

    def worst_pull(*systematics):
        draws = fit(observation, *systematics).calibration_draws.curves(FREQ[30:-30]).t_sin
        return np.max(abs(draws.mean(0) - simulation.curves(FREQ[30:-30]).t_sin) / draws.std(0))

    assert worst_pull(KitError(observation, sweeps, kit, delay_ps=10)) < 3 < worst_pull() / 3


def test_impossible_widths_are_refused():
    for build in (lambda: Offset("open", [1, 2]), lambda: Echo("open", -1e-4, 80)):
        with pytest.raises(InputError, match="one positive number"):
            build()
