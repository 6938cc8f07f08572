"""Linear-Gaussian algebra that knows no radiometer: whiten, integrate, condition and draw."""

from jaxcal.gaussian.integral import FLAT, Integral, integrate, integrate_seen
from jaxcal.gaussian.whitening import Noise, OwnTerms, Whitening

__all__ = ["FLAT", "Integral", "Noise", "OwnTerms", "Whitening", "integrate", "integrate_seen"]
