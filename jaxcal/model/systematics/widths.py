"""The width of a Gaussian prior that is not itself inferred."""

import math
from numbers import Real
from typing import Any

from jaxcal.errors import InputError


def as_width(value: Any, key: str = "amplitude") -> float:
    """One positive, finite number."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{key} is a standard deviation: one positive number, not {value!r}")
    return float(value)
