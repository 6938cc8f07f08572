"""Readings that are a sensor's error codes or glitches, and not temperatures."""

from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from jaxcal.errors import InputError
from jaxcal.formats.notes import note, warn_about
from jaxcal.formats.units import CELSIUS, KELVIN, Unit

# What a DS18B20 gives when it is unplugged, and what loggers and meters give for "no value".
_NEVER_REAL = (-127, -196.6, -273.15, -999, -999.9, -999.99, -9999, -32768, 32767, 65535, 99999)
# These could be real, so only a jump to one gives it away. A DS18B20 wakes up at 85 °C.
_SOMETIMES_REAL = (0, -1, -99, -99.9, 85, 185, 358.15, 146.15, 255, 999, 999.9, 9999, 3276.7)
_JUMP_KELVIN = 5.0
_APART_KELVIN = 20.0


def without_faults(readings: np.ndarray, unit: Unit, path: Path) -> np.ndarray:
    """The readings in kelvin, with NaN for error codes and brief spikes."""
    kelvin = unit.convert(readings)
    faulty = np.isin(readings.round(2), _NEVER_REAL) | (abs(readings) > 1e30)
    faulty |= (readings == 0) & (unit == KELVIN)
    if faulty.all():
        raise InputError(f"{path}: every reading is a sensor's error code, such as {readings[0]:g}")
    suspect = np.isin(readings.round(2), _SOMETIMES_REAL) & ~faulty
    if (sound := np.flatnonzero(~(faulty | suspect))).size:
        after = np.searchsorted(sound, np.arange(kelvin.size))
        neighbours = kelvin[sound[np.clip([after - 1, after], 0, sound.size - 1)]]
        jump = max(_JUMP_KELVIN, 3 * _typical_step(kelvin[sound]))
        is_rare = suspect.sum() <= sound.size or unit == CELSIUS
        faulty |= suspect & (abs(kelvin - neighbours).min(axis=0) > jump) & is_rare
    faulty[~faulty] = _is_stuck_apart(kelvin[~faulty])
    if (rest := np.flatnonzero(~faulty)).size >= 5:
        level = np.median(sliding_window_view(np.pad(kelvin[rest], 2, "edge"), 5), axis=1)
        departure = abs(kelvin[rest] - level)
        faulty[rest] = departure > max(_JUMP_KELVIN, 15 * np.median(departure))
    if faulty.any():
        finding = (
            f"{faulty.sum()} of {faulty.size} readings, such as {readings[faulty][0]:g} "
            f"{unit.symbol}, are error codes or spikes, and are left out"
        )
        note(path, finding)
        warn_about(path, finding)
    return np.where(faulty, np.nan, kelvin)


def _is_stuck_apart(kelvin: np.ndarray) -> np.ndarray:
    """True at a highest or lowest value that few readings have, and that no other comes near."""
    stuck = np.zeros(kelvin.size, dtype=bool)
    levels = np.unique(kelvin)
    for end, beside in ((0, 1), (-1, -2)) if levels.size > 1 else ():
        at_end = kelvin == levels[end]
        gap = max(_APART_KELVIN, 10 * _typical_step(kelvin[~at_end]))
        if abs(levels[end] - levels[beside]) > gap and 2 * at_end.sum() < kelvin.size:
            stuck |= at_end
    return stuck


def _typical_step(kelvin: np.ndarray) -> float:
    return float(np.median(abs(np.diff(kelvin)))) if kelvin.size > 1 else 0.0
