"""Tests of what the likelihood assumes: noise that is Gaussian, stationary and independent."""

from jaxcal.data.noise.gaussianity import AndersonDarling, anderson_darling
from jaxcal.data.noise.ratio import ratio_bias, three_position_bias
from jaxcal.data.noise.stationarity import StationarityTest, dickey_fuller, linear_drift

__all__ = [
    "AndersonDarling",
    "StationarityTest",
    "anderson_darling",
    "dickey_fuller",
    "linear_drift",
    "ratio_bias",
    "three_position_bias",
]
