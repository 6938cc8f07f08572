"""Puts the hops of a software radio together into sweeps, which are time samples of power."""

from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxcal.data.limits import MAX_CHANNELS, MAX_SAMPLES, check_limit
from jaxcal.data.times import Clock
from jaxcal.errors import InputError
from jaxcal.formats.keys import COLUMN_KEYS, SpectrumFile
from jaxcal.formats.notes import note
from jaxcal.formats.spectra.sample_times import times_in_texts
from jaxcal.formats.spectra.series import Piece, Series
from jaxcal.formats.units import Unit, parse_unit

# No radio reads between 0 and 0.1 dB in every channel.
_LARGEST_LINEAR = 0.1


class Hop(NamedTuple):
    """One tuning: each channel's centre in Hz, and its power and time as written."""

    freq_hz: np.ndarray
    power: np.ndarray
    time: str


def sweeps_of(
    hops: Iterable[Hop], program: str, path: Path, keys: SpectrumFile, unit: str = "dB"
) -> Series:
    """Linear power at each sweep. A sweep ends where a tuning comes again, in whatever order.

    Channels that two hops share are averaged, and those that a sweep lacks are flagged in it.
    """
    keys.refuse([*COLUMN_KEYS, "first_mhz"], path, f"the output of {program}")
    sweeps: list[dict[bytes, Hop]] = []
    tunings: dict[bytes, np.ndarray] = {}
    for hop in hops:
        tuning = hop.freq_hz.tobytes()
        tunings.setdefault(tuning, hop.freq_hz)
        if not sweeps or tuning in sweeps[-1]:
            sweeps.append({})
        sweeps[-1][tuning] = hop
    if not sweeps:
        raise InputError(f"{path} holds no whole hop of {program}: it is cut short")
    freq = np.unique(np.concatenate(list(tunings.values())))
    if not np.isfinite(freq).all():
        raise InputError(f"{path}: frequencies must be finite and positive")
    check_limit(freq.size, MAX_CHANNELS, "channels", str(path))
    check_limit(freq.size * len(sweeps), MAX_SAMPLES, "samples", str(path))
    found = _unit(sweeps[0].values(), keys, unit, path)
    note(path, f"{program}: {len(sweeps)} sweep(s) of {len(tunings)} hop(s), in {found.symbol}")
    power = np.array([_joined(sweep.values(), freq, found) for sweep in sweeps])

    @cache
    def clock() -> Clock:
        """A sweep's time is midway between those of its first hop and its last."""
        stamps = [[hop.time for hop in sweep.values()] for sweep in sweeps]
        first = times_in_texts([each[0] for each in stamps], path)
        last = times_in_texts([each[-1] for each in stamps], path)
        return Clock((first + last) / 2)

    return Series(str(path), freq / 1e6, len(sweeps), lambda: [Piece(power)], "power", clock=clock)


def _unit(hops: Iterable[Hop], keys: SpectrumFile, stated: str, path: Path) -> Unit:
    """These programs can write linear power, and then do not say so."""
    unit = parse_unit(keys.unit or stated)
    assert unit is not None
    power = np.concatenate([hop.power for hop in hops])
    power = power[np.isfinite(power)]
    is_tiny = power.any() and power.min() >= 0 and np.median(power) < _LARGEST_LINEAR
    if is_tiny and unit.kind == "decibel" and not keys.unit:
        raise InputError(
            f"{path}: its powers, near {np.median(power):.2g}, look linear and not like dB; "
            'give unit = "counts" if they are linear, or else unit = "dB"'
        )
    return unit


def _joined(hops: Iterable[Hop], freq: np.ndarray, unit: Unit) -> np.ndarray:
    total = np.zeros(freq.size)
    count = np.zeros(freq.size)
    with np.errstate(all="ignore"):
        for hop in hops:
            measured = np.isfinite(hop.power)  # a dead channel is written as -inf dB
            channels = np.searchsorted(freq, hop.freq_hz[measured])
            np.add.at(total, channels, unit.convert(hop.power[measured].astype(float)))
            np.add.at(count, channels, 1)
        return total / count
