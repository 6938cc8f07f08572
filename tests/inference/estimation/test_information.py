import numpy as np
import pytest

from jaxcal import Model, Observation, Settings
from jaxcal.inference.estimation.collapse import prepare
from jaxcal.inference.estimation.groups import Groups
from jaxcal.inference.estimation.tuning import _tune_source_noise
from tests.instruments import in_kelvin


@pytest.mark.slow
def test_an_error_that_the_foreground_absorbs_leaves_the_noise_measured():
    """n bins measure ln σ to 1/√(2n), less a few degrees of freedom for what is fitted."""
    sky = in_kelvin(np.linspace(50, 100, 64))
    settings = Settings(signal="none", noise="inferred", sky_errors=["smooth"])
    model = Model(Observation(sky=sky), settings)
    hyper = Groups.of(model.parts.forward).hyper
    prepared = prepare(model.parts.rows, model.prior, np.zeros(hyper.size), np.array(True))
    large_and_long = np.array([2.0, 2.0, 0.0])
    covariance = _tune_source_noise(prepared, np.array(0), large_and_long)[1].covariance
    place = [model.names[i] for i in hyper].index("inferred_noise.level.sky")
    ends = [model.prior.subset(hyper).from_normal(np.full(hyper.size, z)) for z in (-0.01, 0.01)]
    per_unit = np.log(ends[1][place] / ends[0][place]) / 0.02
    assert per_unit * covariance[place, place] ** 0.5 == pytest.approx((2 * 58) ** -0.5, rel=0.15)
