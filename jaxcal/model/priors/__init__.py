"""Priors: of single parameters, of the sampled vector, and of the terms that are integrated out."""

from jaxcal.model.priors.distributions import (
    Distribution,
    LogUniform,
    Normal,
    Uniform,
    as_distribution,
)
from jaxcal.model.priors.prior import Prior

__all__ = ["Distribution", "LogUniform", "Normal", "Prior", "Uniform", "as_distribution"]
