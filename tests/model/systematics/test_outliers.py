"""The evidence with outliers, against the dense Gaussian of the true set and its prior."""

import numpy as np
import pytest
from scipy import special

from jaxcal import Model, Observation, Settings, Signal, fit
from jaxcal.systematics import Outliers
from tests.dense import Marginal
from tests.instruments import in_kelvin

FREQ, SIGMA = np.linspace(50, 100, 40), 0.02
POWER_LAW, DIP = (FREQ / 75) ** -2.5, -np.exp(-(((FREQ - 78) / 8) ** 2))
SIGNAL = Signal(lambda freq, A: A * DIP, {"A": [0, 0.2]})


@pytest.mark.parametrize("channels", [(), (5, 22)], ids=str)
@pytest.mark.slow
def test_the_evidence_counts_the_chance_of_the_set_and_ln_b_does_not(channels):
    spiked, used = np.isin(np.arange(40), channels), np.arange(40) != 30
    sky = in_kelvin(FREQ, 0.05 * DIP + 3.0 * spiked, SIGMA, weights=used)
    settings, outliers = Settings(foreground_terms=1, signal=SIGNAL), Outliers("sky", 200.0, 0.05)
    result = fit(Model(Observation(sky=sky), settings, systematics=[outliers]), "laplace")

    noise = np.diag(SIGMA**2 * (1 + 200.0**2 * spiked[used]))
    dense = Marginal(noise, POWER_LAW[used, None], 1e4 / np.sqrt([np.mean(POWER_LAW**2)]))
    depths = (np.arange(200) + 0.5) / 1000
    values = [dense.log_density((sky.temperature - A * DIP)[used]) for A in (0.0, *depths)]
    given = special.logsumexp(values[1:]) - np.log(depths.size)
    chance = np.log(np.where(spiked, 0.05, 0.95)[used]).sum()
    error = 4 * result.log_evidence_error
    assert error < 0.1 and result.log_evidence == pytest.approx(given + chance, abs=error)
    assert result.detection.log_bayes_factor == pytest.approx(given - values[0], abs=error)
