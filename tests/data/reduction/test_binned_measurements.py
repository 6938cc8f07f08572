import numpy as np
import pytest

from jaxcal import Observation, Source, simulate
from jaxcal.data import Instrument, bin_measurement
from jaxcal.model import Calibration
from jaxcal.physics import Curves


@pytest.mark.parametrize("flagged_share", [0.0, 0.4])
def test_a_prediction_is_the_mean_over_the_unflagged_channels(flagged_share):
    instrument = Instrument(channels=1600, sky_channels=0)
    whole = simulate(instrument, noise=False).observation
    cable, weights = whole["open"], np.random.default_rng(0).random(1600) >= flagged_share
    cable = Source(
        "open", "cable", cable.freq, cable.q, cable.variance, cable.s11, cable.temperature,
        weights=weights,
    )  # fmt: skip
    binned = bin_measurement(cable, 32)
    observation = Observation(whole.receiver, [binned], band=whole.band)
    terms = Curves(*(np.array(getattr(instrument, name)) for name in Curves._fields))
    truth, sigma = Calibration(terms, whole.band), np.sqrt(binned.variance)
    assert np.max(abs(truth.predict(observation, "open") - binned.q) / sigma) < 0.01
    at_centres = truth.predict(observation.replace("open", bins=None), "open")
    assert np.max(abs(at_centres - binned.q) / sigma) > 10
