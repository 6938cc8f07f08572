"""Tests of what the likelihood assumes: noise that is Gaussian, stationary and independent."""

from jaxcal.data.noise.correlation import ChannelCorrelation, channel_correlation
from jaxcal.data.noise.gaussianity import AndersonDarling, anderson_darling
from jaxcal.data.noise.ratio import ratio_bias, three_position_bias
from jaxcal.data.noise.residuals import (
    ResidualCorrelation,
    ResidualUnevenness,
    residual_correlation,
    residual_unevenness,
)
from jaxcal.data.noise.sample_check import TimeSampleCheck, check_time_samples
from jaxcal.data.noise.spectrum_check import SpectrumCheck, check_spectrum
from jaxcal.data.noise.stationarity import StationarityTest, dickey_fuller, linear_drift
from jaxcal.data.rfi.bursts import find_bursts
from jaxcal.data.rfi.channels import find_interference

__all__ = [
    "AndersonDarling",
    "ChannelCorrelation",
    "ResidualCorrelation",
    "ResidualUnevenness",
    "SpectrumCheck",
    "StationarityTest",
    "TimeSampleCheck",
    "anderson_darling",
    "channel_correlation",
    "check_spectrum",
    "check_time_samples",
    "dickey_fuller",
    "find_bursts",
    "find_interference",
    "linear_drift",
    "ratio_bias",
    "residual_correlation",
    "residual_unevenness",
    "three_position_bias",
]
