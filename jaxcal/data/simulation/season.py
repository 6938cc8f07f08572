"""A made-up season: days of raw three-position cycles, some of them bad."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from typing import NamedTuple

import numpy as np

from jaxcal.data.drift_scan.view import Site
from jaxcal.data.season.ephemeris import elevation_deg, julian_year, local_sidereal_time
from jaxcal.data.simulation.instrument import Instrument
from jaxcal.data.simulation.observe import simulate
from jaxcal.data.simulation.radiometer import system_temperatures
from jaxcal.data.times import DAY_SECONDS, unix_seconds
from jaxcal.errors import InputError

_LST_KNOTS = np.linspace(0, 24, 97)
_FAULTS = ("dead", "power", "poor_fit")


@dataclass(frozen=True, kw_only=True)
class SeasonSpec:
    """When and where an instrument observes, without a break, and how often a cycle is bad."""

    start: datetime = datetime(2026, 3, 1, 4)
    days: int = 30
    cycle_seconds: float = 240.0
    longitude_deg: float = 116.6
    bad_fraction: float = 0.02

    def __post_init__(self) -> None:
        if self.days < 1 or not 1 <= self.cycle_seconds <= DAY_SECONDS:
            raise InputError("a season needs a day or more, and cycles of a second to a day")
        if not 0 <= self.bad_fraction <= 1:
            raise InputError(f"bad_fraction must be from 0 to 1, not {self.bad_fraction}")


class Cycles(NamedTuple):
    """One day: Unix times, the three powers[cycle, channel], and each cycle's true fault or ""."""

    freq: np.ndarray
    time: np.ndarray
    source: np.ndarray
    load: np.ndarray
    noise_source: np.ndarray
    fault: np.ndarray


def simulate_season(
    instrument: Instrument, season: SeasonSpec | None = None, seed: int = 0
) -> Iterator[Cycles]:
    """Each day's cycles in turn, from an instrument that has a `drift_scan`.

    Each power has the noise of the radiometer equation and a gain that wanders. The Sun adds a
    rippled spectrum while it is up. A bad cycle has a dead switch position, a source that is 20%
    to 100% too strong, or interference in a few channels.

        for day in simulate_season(Instrument(drift_scan=made_up_scan()), SeasonSpec(days=3)):
            q = (day.source - day.load) / (day.noise_source - day.load)
    """
    from scipy.interpolate import CubicSpline

    season = season or SeasonSpec()
    if (scan := instrument.drift_scan) is None or not instrument.sky_channels:
        raise InputError("a season needs an instrument with a sky and a drift_scan")
    start = unix_seconds(season.start, "the season's start")
    epoch = julian_year(start + season.days * DAY_SECONDS / 2)
    site = Site(scan.site.latitude_deg, scan.site.horizon, epoch=epoch)
    turning = replace(scan, site=site, lst_hours=tuple(_LST_KNOTS[:-1]))
    exact = simulate(replace(instrument, drift_scan=turning), noise=False)
    skies = list(exact.observation.skies.values())
    freq = np.asarray(skies[0].freq)
    knots = [exact.observation[name].q for name in (*turning.views, "lst0")]
    q_at = CubicSpline(_LST_KNOTS, knots, bc_type="periodic")
    sun = 0.05 * (1 + 0.02 * np.sin(freq / 2))
    width_mhz = instrument.width_mhz(instrument.band, freq.size)
    scatter = (1e6 * width_mhz * season.cycle_seconds / 3) ** -0.5
    times = start + np.arange(0, season.days * DAY_SECONDS, season.cycle_seconds)
    rng = np.random.default_rng([seed, season.days])
    for time in np.array_split(times, season.days):
        height = elevation_deg("sun", time, float(site.latitude_deg), season.longitude_deg)
        q = q_at(local_sidereal_time(time, season.longitude_deg))
        q += np.sin(np.radians(height.clip(0)))[:, None] * sun
        kelvin = system_temperatures(q, exact.curves(freq), instrument.receiver_noise_k)
        gain = (1 + 0.02 * np.sin(time / 9000))[:, None] * (freq / freq[0]) ** -0.5
        powers = np.array([gain * each * rng.normal(1, scatter, q.shape) for each in kelvin])
        is_bad = rng.uniform(size=time.size) < season.bad_fraction
        fault = np.where(is_bad, rng.choice(_FAULTS, time.size), "")
        for cycle in np.flatnonzero(is_bad):
            _spoil(powers[:, cycle], fault[cycle], rng)
        yield Cycles(freq, time, powers[0], powers[1], powers[2], fault)


def _spoil(powers: np.ndarray, fault: str, rng: np.random.Generator) -> None:
    if fault == "dead":
        powers[rng.integers(3)] = 0
    elif fault == "power":
        powers[0] *= rng.uniform(1.2, 2)
    else:
        powers[0, rng.integers(powers.shape[1], size=3)] *= rng.uniform(1.02, 1.5, 3)
