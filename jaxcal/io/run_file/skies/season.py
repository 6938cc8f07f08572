"""Cuts a sky's time samples and groups them, as the keys of its table ask."""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from jaxcal.data import grids
from jaxcal.data.limits import MAX_SKIES, check_limit
from jaxcal.data.reduction.variance import MIN_CHANNELS
from jaxcal.data.season.ephemeris import elevation_deg, local_sidereal_time
from jaxcal.data.season.record import REASONS, USED, CycleLog, counted, listed
from jaxcal.data.times import DAY_SECONDS, Clock, as_text
from jaxcal.errors import InputError, InputWarning, some_of
from jaxcal.formats.spectra.raw_spectrum import RawSpectrum
from jaxcal.formats.spectra.sample_times import if_readable
from jaxcal.formats.spectra.season import Plan, sort_samples
from jaxcal.formats.spectra.series import Series
from jaxcal.formats.spectra.time_samples import averaged
from jaxcal.io.run_file.drift_scan_keys import SiteKeys
from jaxcal.io.run_file.schema import BandKeys, LstBins, SkyKeys

CUTS = ("start", "stop", "sun_below_deg", "moon_below_deg")
_FAULTS = ("dead", "power", "poor_fit")
# Samples further apart than this are averages over unknown times, so cannot be compared by LST.
_LONGEST_CYCLE_SECONDS = 7200.0


def grouped_skies(
    name: str, keys: SkyKeys, read: RawSpectrum | Series, band: BandKeys, site: SiteKeys | None
) -> tuple[dict[str, RawSpectrum], dict[str, dict[str, int]], CycleLog | None]:
    """By name, each sky's mean and its dropped samples by reason; and the log of all samples."""
    asked = [key for key in (*CUTS, "groups") if getattr(keys, key) is not None]
    if isinstance(read, RawSpectrum):
        if asked:
            raise InputError(f"{asked[0]} needs time samples, but {read.name} holds one spectrum")
        return {name: read}, {}, None
    series = read
    inside = grids.in_band(series.freq, band.ends)
    wanted = inside.copy()
    for ends in band.excluded + keys.excluded:
        wanted &= ~grids.in_band(series.freq, ends)
    # Whatever uses a spectrum that has no channels will say why.
    if not wanted.any() or (series.times == 1 and not asked):
        return {name: averaged(series)}, {}, None
    series = series.channels(np.flatnonzero(inside))
    means, group, log = sort_samples(series, wanted[inside], partial(_plan, series, keys, site))
    _report(series.name, log, len(means))
    names = {number: name if keys.groups is None else f"{name}.{number}" for number in means}
    if keys.groups is not None:
        means = _well_filled(name, series.name, keys, means, group, log.reason)
    dropped = {names[number]: counted(log.reason[group == number]) for number in means}
    return {names[number]: mean for number, mean in means.items()}, dropped, log


def _plan(series: Series, keys: SkyKeys, site: SiteKeys | None, count: int) -> Plan:
    needs = [key for key in CUTS if getattr(keys, key) is not None]
    by_lst = isinstance(keys.groups, LstBins)
    if needs or by_lst or keys.groups == "day":
        clock = series.clock()
    else:
        clock = if_readable(series.clock, series.name)
    clock = clock.of_samples(count)
    needs += ['groups = "day"'] * (keys.groups == "day")
    if needs and clock.time is None:
        raise InputError(
            f"{needs[0]} needs the time of each sample, but {series.name} has no times; in HDF5 or "
            "npz, they are an array `time` of Unix seconds"
        )
    longitude = None if site is None else site.longitude_deg
    if clock.time is not None and longitude is not None:
        clock = _with_lst(clock, longitude, series.name)
    if by_lst and clock.lst_hours is None:
        cause = (
            f"{series.name} has no times" if clock.time is None else "site.longitude_deg is missing"
        )
        raise InputError(f"groups by LST need each sample's LST, but {cause}")
    reason = _cuts(clock, keys, site, count)
    group = _group_numbers(clock, keys, longitude, reason == USED, series.name)
    check_limit(np.unique(group[reason == USED]).size, MAX_SKIES, "groups", series.name)
    if isinstance(sigma := keys.outlier_sigma, str):
        return Plan(clock, group, reason, None, np.inf)
    return Plan(clock, group, reason, _phase_hours(clock), sigma)


def _with_lst(clock: Clock, longitude_deg: float, name: str) -> Clock:
    hours = local_sidereal_time(clock.time, longitude_deg)
    if clock.lst_hours is not None:
        difference = np.median(abs((clock.lst_hours - hours + 12) % 24 - 12))
        if difference > 0.05:
            warnings.warn(
                f"{name}: its own LSTs are used, but are {difference:.2f} h from those that its "
                "times and site.longitude_deg give; east is positive, and times are in UTC",
                InputWarning,
                stacklevel=2,
            )
        return clock
    return clock._replace(lst_hours=hours)


def _phase_hours(clock: Clock) -> np.ndarray | None:
    """The LST at any longitude tells which samples saw the same sky."""
    if clock.time is None:
        return None if clock.lst_hours is None else clock.lst_hours % 24
    if clock.time.size < 2 or np.median(np.diff(np.sort(clock.time))) > _LONGEST_CYCLE_SECONDS:
        return None
    return local_sidereal_time(clock.time, 0.0)


def _cuts(clock: Clock, keys: SkyKeys, site: SiteKeys | None, count: int) -> np.ndarray:
    reason = np.full(count, USED, dtype=np.int8)
    if (time := clock.time) is None:
        return reason
    # A site is given whole, so its latitude counts as used beside its longitude.
    place = (None, None) if site is None else (site.latitude_deg, site.longitude_deg)
    body: Any
    for body, limit in (("moon", keys.moon_below_deg), ("sun", keys.sun_below_deg)):
        if limit is None:
            continue
        if place[0] is None or place[1] is None:
            raise InputError(f"{body}_below_deg needs site.latitude_deg and site.longitude_deg")
        is_up = elevation_deg(body, time, place[0], place[1]) >= limit
        reason[is_up] = REASONS.index(body)
    if keys.start is not None:
        reason[time < keys.start] = REASONS.index("time")
    if keys.stop is not None:
        reason[time > keys.stop] = REASONS.index("time")
    return reason


def _group_numbers(
    clock: Clock, keys: SkyKeys, longitude_deg: float | None, passes: np.ndarray, name: str
) -> np.ndarray:
    groups = keys.groups
    if isinstance(groups, LstBins) and clock.lst_hours is not None:
        return np.floor(clock.lst_hours % 24 / groups.lst_hours + 1e-9).astype(int)
    if groups == "day" and clock.time is not None:
        # A night is not split: the day changes at local noon, where that is known.
        offset = 0.0 if longitude_deg is None else (longitude_deg + 180) % 360 / 360
        days = np.floor(clock.time / DAY_SECONDS + offset).astype(int)
        return days - days.min()
    if groups == "each":
        return np.arange(passes.size)
    if not isinstance(groups, int) or not passes.any():
        return np.zeros(passes.size, dtype=int)
    if groups > passes.sum():
        after = "" if passes.all() else " after its cuts"
        raise InputError(f"groups is {groups}, but {name} has {passes.sum()} samples{after}")
    size, larger = divmod(int(passes.sum()), groups)
    ends = np.cumsum(size + (np.arange(groups) < larger))
    return np.searchsorted(ends, np.cumsum(passes))


def _report(name: str, log: CycleLog, groups: int) -> None:
    dropped = counted(log.reason)
    if not groups and set(dropped) == {"flagged"}:
        raise InputError(f"{name}: every time sample is flagged in the band")
    if not groups:
        when = (
            ""
            if log.time is None
            else f"; they run from {as_text(log.time.min())} to {as_text(log.time.max())}"
        )
        raise InputError(
            f"{name}: the cuts leave none of its {log.reason.size} time samples "
            f"({listed(dropped)}){when}"
        )
    if faults := {reason: dropped[reason] for reason in _FAULTS if reason in dropped}:
        first = np.argmax(log.reason >= REASONS.index("dead"))
        warnings.warn(
            f"{name}: {sum(faults.values())} of {log.reason.size} time samples are bad cycles, and "
            f"are left out ({listed(faults)}); the first is sample {first}",
            InputWarning,
            stacklevel=2,
        )


def _well_filled(
    name: str,
    file: str,
    keys: SkyKeys,
    means: dict[int, RawSpectrum],
    group: np.ndarray,
    reason: np.ndarray,
) -> dict[int, RawSpectrum]:
    """The groups that have enough channels to fit. The others keep their numbers free."""
    channels = {number: int(mean.used.sum()) for number, mean in means.items()}
    most = max(channels.values())
    least = max(1, min(MIN_CHANNELS * keys.bin, most // 2), MIN_CHANNELS * (most >= MIN_CHANNELS))
    uncut = np.unique(group[(reason == USED) | (reason >= REASONS.index("flagged"))]).tolist()
    if sparse := [number for number in uncut if channels.get(number, 0) < least]:
        reason[np.isin(group, sparse) & (reason == USED)] = REASONS.index("flagged")
        warnings.warn(
            f"{file}: left out, for having no sound sample or under {least} unflagged channels in "
            f"the band: {some_of([f'{name}.{number}' for number in sparse])}",
            InputWarning,
            stacklevel=2,
        )
    return {
        number: replace(mean, name=f"{file} ({name}.{number})")
        for number, mean in means.items()
        if channels[number] >= least
    }
