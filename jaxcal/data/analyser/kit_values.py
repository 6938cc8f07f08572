"""Checks that a calibration kit's values are possible, and in the right units."""

import warnings
from typing import Any

import numpy as np

from jaxcal._arrays import is_traced
from jaxcal.errors import InputError, InputWarning
from jaxcal.physics.kits import STANDARDS, Kit

# Data sheets list each coefficient as a multiple of these, and the multiples stay below 1e4.
_SHEET_UNITS = {
    "capacitance": ("F", (1e-15, 1e-27, 1e-36, 1e-45)),
    "inductance": ("H", (1e-12, 1e-24, 1e-33, 1e-42)),
}
_LARGEST_MULTIPLE = 1e7


def check_kit(kit: Kit, prefix: str) -> None:
    """Refuse values that no kit has. In a message, `prefix` comes before the name of the value."""
    for key in ("delay_ps", "loss_gohm_s"):
        values = getattr(kit, key)
        if not hasattr(values, "__len__") or len(values) != len(STANDARDS):
            raise InputError(f"{prefix}{key} must list the open, the short and the load")
    for key in _SHEET_UNITS:
        if not hasattr(getattr(kit, key), "__len__"):
            raise InputError(f"{prefix}{key} must list its coefficients, even if there is only one")
    if is_traced(kit):
        return
    if not np.isfinite(np.hstack([np.asarray(value) for value in kit])).all() or kit.load_ohm <= 0:
        raise InputError(f"{prefix}values must be finite, and load_ohm positive")
    _check_size(f"{prefix}load_ohm", [kit.load_ohm], "ohms", 0.5, 1e4)
    _check_size(f"{prefix}delay_ps", kit.delay_ps, "picoseconds", 1e-7, 1e6)
    _check_size(f"{prefix}loss_gohm_s", kit.loss_gohm_s, "gigaohms per second", 0, 500)
    for key, (symbol, units) in _SHEET_UNITS.items():
        for power, (value, unit) in enumerate(zip(getattr(kit, key), units, strict=False)):
            if abs(value) > _LARGEST_MULTIPLE * unit:
                si_unit = symbol + ("", "/Hz", "/Hz²", "/Hz³")[power]
                raise InputError(
                    f"{prefix}{key} has {value:g}, which is far too large for its unit, "
                    f"{si_unit}; if the data sheet's unit is {unit:g} {si_unit}, multiply by that"
                )


def warn_of_kit_units(kit: Kit, prefix: str) -> None:
    """Warn of values that a kit could have, but which are typical of another unit."""
    if is_traced(kit):
        return
    doubts = (
        ("delay_ps", 1e-3, 0.2, "nanoseconds; its unit is picoseconds"),
        ("delay_ps", 1e4, np.inf, "femtoseconds; its unit is picoseconds"),
        ("loss_gohm_s", 1e-4, 0.05, "dB/√GHz; its unit is gigaohms per second"),
    )
    for key, low, high, other in doubts:
        largest = np.abs(np.asarray(getattr(kit, key))).max()
        if low < largest < high:
            message = f"{prefix}{key} reaches {largest:g}, so looks to be in {other}"
            warnings.warn(message, InputWarning, stacklevel=2)


def _check_size(name: str, values: Any, unit: str, least: float, most: float) -> None:
    largest = np.abs(np.asarray(values)).max()
    if largest > most or 0 < largest < least:
        size = "large" if largest > most else "small"
        raise InputError(f"{name} has {largest:g}, which is far too {size} for its unit, {unit}")
