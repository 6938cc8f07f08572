"""The width of a Gaussian prior that is not itself inferred."""

import math
from numbers import Real
from typing import Any

import jax

from jaxcal.errors import InputError
from jaxcal.model.priors.distributions import as_number


def as_width(value: Any, key: str = "amplitude") -> float:
    """One positive, finite number, which may be traced."""
    value = as_number(value)
    if isinstance(value, jax.Array) and not value.ndim:
        return value  # type: ignore[return-value]
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{key} is a standard deviation: one positive number, not {value!r}")
    return float(value)
