"""Linear-Gaussian algebra that knows no radiometer: whiten, add, marginalise and draw."""

from jaxcal.gaussian.noise import Noise
from jaxcal.gaussian.quadratic import FLAT, Affine, Conditional, Quadratic, integrate

__all__ = ["FLAT", "Affine", "Conditional", "Noise", "Quadratic", "integrate"]
