import json
from dataclasses import replace

import numpy as np
import pytest

from jaxcal import Model, fit, simulate
from jaxcal.data import ReflectionSpec
from jaxcal.io.outputs.summary import summary_json
from tests.instruments import LABORATORY, settings_for

NAME = "antenna_simulator"
LOSSY = LABORATORY.replace_source(NAME, loss=0.8, s11=ReflectionSpec(0.5, 25.0))


@pytest.fixture(scope="module")
def result():
    """The source is 3 K warmer than its thermometer, ± 0.2 K, and four bins are flagged."""
    observation = simulate(LOSSY, noise=False).observation
    part = observation[NAME]
    variance = np.where(np.arange(48) < 4, np.inf, part.variance)
    read = part.temperature - 3 - 0.2 * (-1) ** np.arange(48) + 50 * np.isinf(variance)
    observation = observation.replace(NAME, temperature=read, variance=variance)
    return fit(Model(observation, settings_for(LOSSY)), "iterative")


def test_the_figures_are_in_kelvin_of_the_source_behind_its_loss(result):
    warmer = simulate(LOSSY.replace_source(NAME, temperature=298.0), noise=False).observation
    q_per_kelvin = (warmer[NAME].q - result.observation[NAME].q)[4:]
    noise = np.sqrt(np.mean((LOSSY.sigma_q / q_per_kelvin) ** 2))
    assert list(result.held_out) == [NAME]
    assert json.loads(summary_json(result))["held_out"] == {
        NAME: pytest.approx({"offset_k": 3, "rms_k": 0.2, "noise_k": noise}, rel=1e-4)
    }
    assert f"{NAME} is +3.00 K from its thermometer, with 0.200 K rms" in repr(result)


def test_an_inferred_reflection_of_the_receiver_counts(result):
    receiver = result.observation.receiver
    unmeasured = replace(
        result,
        observation=result.observation.replace("receiver", s11=0 * receiver.s11),
        receiver_draws=receiver.s11[None],
    )
    assert unmeasured.held_out[NAME].noise_k == pytest.approx(result.held_out[NAME].noise_k)
