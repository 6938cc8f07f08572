"""Turns what users pass into checked arrays, in MHz and kelvin. Tracers pass unchecked."""

from typing import Any

import numpy as np

from jaxcal._arrays import Array, is_traced, namespace
from jaxcal.data.limits import MAX_CHANNELS, check_limit
from jaxcal.errors import InputError


def as_array(value: Any, what: str, unit: str = "", dtype: type = float) -> Array:
    """A 64-bit array. An astropy Quantity is converted to `unit`, and masked values to NaN."""
    if is_traced(value):
        return namespace(value).asarray(value, dtype=dtype)
    if hasattr(value, "to_value"):
        from astropy import units

        try:
            value = value.to_value(unit, equivalencies=units.temperature())
        except units.UnitsError as error:
            raise InputError(f"{what}: {error}") from None
    if dtype is float and np.iscomplexobj(value):
        raise InputError(f"{what} must be real, but is complex")
    try:
        if isinstance(value, np.ma.MaskedArray):
            return np.array(np.ma.filled(value.astype(dtype), np.nan))
        return np.array(value, dtype=dtype)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be numbers, but is a {type(value).__name__}") from None


def as_frequencies(value: Any, owner: str) -> Array:
    """Rising, positive frequencies in MHz, which may come as a scikit-rf Frequency."""
    if hasattr(value, "f_scaled"):
        value = value.f / 1e6
    freq = as_array(value, f"{owner}: freq", "MHz")
    if freq.ndim != 1 or freq.size == 0:
        raise InputError(f"{owner}: freq must be one-dimensional and not empty, not {freq.shape}")
    check_limit(freq.size, MAX_CHANNELS, "channels", owner)
    if not is_traced(freq) and not (np.all(np.diff(freq) > 0) and 0 < freq[0] <= freq[-1] < np.inf):
        raise InputError(f"{owner}: freq must be finite, positive and strictly rising")
    return freq


def per_channel(value: Any, freq: Array, what: str, unit: str = "", dtype: type = float) -> Array:
    """One value for each channel, from that many values or from one."""
    array = as_array(value, what, unit, dtype)
    if array.shape not in ((), freq.shape):
        raise InputError(f"{what} has shape {array.shape}, but there are {freq.size} channels")
    return array + namespace(array).zeros(freq.shape)


def require(holds: Array, values: Array, freq: Array, what: str, rule: str) -> None:
    """Refuse values that break a rule, and name the first."""
    if is_traced(holds, values, freq) or np.all(holds):
        return
    first = int(np.argmin(holds))
    raise InputError(
        f"{what} must be {rule}, but is {values[first]:.6g} at {freq[first]:.6g} MHz "
        f"({int(np.sum(~holds))} of {freq.size} channels are at fault)"
    )
