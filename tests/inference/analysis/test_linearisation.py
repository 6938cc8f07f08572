"""A systematic whose departure from its linear form is known, against least squares."""

import numpy as np
import pytest

from jaxcal import Model, Observation, Settings, Signal, fit
from jaxcal._arrays import namespace
from jaxcal.systematics import Systematic
from tests.instruments import in_kelvin

FREQ, SIGMA = np.linspace(50, 100, 40), 0.02
POWER_LAW, DIP = (FREQ / 75) ** -2.5, -np.exp(-(((FREQ - 78) / 8) ** 2))
DESIGN = np.column_stack([DIP, POWER_LAW])
ERROR_OF_A = SIGMA * np.sqrt(np.linalg.inv(DESIGN.T @ DESIGN)[0, 0])
ZIGZAG = (-1.0) ** np.arange(FREQ.size)
ZIGZAG -= DESIGN @ np.linalg.lstsq(DESIGN, ZIGZAG)[0]
ZIGZAG *= SIGMA / np.sqrt(np.mean(ZIGZAG**2))
SIGNAL = Signal(lambda freq, A: A * DIP, {"A": [0, 1]})


class Notch(Systematic):
    """Nothing and no slope at zero; anywhere else, `shift` σ of A and `misfit` σ for each bin."""

    shift: float
    misfit: float

    def change_prediction(self, source, freq, q, values):
        away = namespace(values["x"]).tanh(1e6 * values["x"] ** 2)
        return q + away * (self.shift * ERROR_OF_A * DIP + self.misfit * ZIGZAG)


def fitted(shift, misfit):
    notch = Notch(["sky"], shift, misfit, priors={"x": {"mean": 0, "sd": 1}}, name="notch")
    observation = Observation(sky=in_kelvin(FREQ, 0.5 * DIP, SIGMA))
    settings = Settings(foreground_terms=1, signal=SIGNAL)
    return fit(Model(observation, settings, systematics=[notch]), "laplace")


@pytest.mark.parametrize(
    ("shift", "misfit", "warns"), [(0.2, 0.35, False), (0.45, 0.0, True), (0.0, 0.7, True)]
)
@pytest.mark.slow
def test_the_shift_the_misfit_and_their_warning(shift, misfit, warns):
    result = fitted(shift, misfit)
    per_bin = np.hypot(misfit, shift * ERROR_OF_A * np.sqrt(np.mean(DIP**2)) / SIGMA)
    # One of the 24 draws may fall in the notch.
    close = {"rel": 1 / 48, "abs": 1e-6}
    assert result.diagnostics["linearisation_shift"] == pytest.approx(shift, **close)
    assert result.diagnostics["linearisation_misfit"] == pytest.approx(per_bin, **close)
    assert any("linearisation" in warning for warning in result.warnings) == warns
