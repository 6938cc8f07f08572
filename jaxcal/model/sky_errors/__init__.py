"""Hypotheses about what lies between the sky and the receiver, which a fit averages over."""

from jaxcal.model.sky_errors.hypothesis import Hypothesis
from jaxcal.model.sky_errors.standard import HYPOTHESES, NoError, Resonance, Ripple, Smooth

__all__ = ["HYPOTHESES", "Hypothesis", "NoError", "Resonance", "Ripple", "Smooth"]
