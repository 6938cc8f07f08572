from dataclasses import replace

import numpy as np
import pytest

from jaxcal import InputError, Model, Settings, fit, simulate
from jaxcal.model.systematics.cables import SharedPhaseError
from tests.instruments import LABORATORY, settings_for

INSTRUMENT = replace(LABORATORY, channels=128)


def inferred(simulation, **changes):
    settings = settings_for(INSTRUMENT, cables="inferred", **changes)
    return fit(Model(simulation.observation, settings), "laplace")


def test_the_shared_phase_has_the_stated_rms_and_keeps_the_magnitude():
    observation, error = simulate(INSTRUMENT).observation, SharedPhaseError(("open", "short"), 2e-3)
    variance = 0.0
    for step in 2e-3 * np.eye(5):
        changed = error.change_inputs(observation, {"error": step})
        first, second = (changed[name].s11 / observation[name].s11 for name in error.sources)
        np.testing.assert_allclose(first, second)
        np.testing.assert_allclose(np.abs(first), 1.0)
        variance += np.mean(np.angle(first) ** 2)
    assert np.sqrt(variance) == pytest.approx(2e-3, rel=0.01)


@pytest.mark.slow
def test_a_phase_error_that_the_cables_share_is_within_the_stated_errors():
    turned = INSTRUMENT
    for name in ("open", "short"):
        turned = turned.replace_source(name, s11_error=lambda freq, s11: s11 * np.exp(3e-3j))
    simulation, freq = simulate(turned), np.linspace(*INSTRUMENT.band, 11)

    def worst_pull(result):
        draws, true = result.calibration_draws.curves(freq).t_sin, simulation.curves(freq).t_sin
        return np.max(np.abs(draws.mean(axis=0) - true) / draws.std(axis=0))

    without = inferred(simulation, cable_phase_error=0)
    assert not any(name.startswith("cables_phase") for name in without.coefficients)
    assert worst_pull(inferred(simulation)) < 3 < worst_pull(without)


@pytest.mark.parametrize("value", [-1e-3, 0.5, float("nan"), True, "small"])
def test_a_bad_phase_error_is_named(value):
    with pytest.raises(InputError, match="cable_phase_error must be from 0 to"):
        Settings(cable_phase_error=value)
