"""A spectrum as its file gave it, before any band or bins."""

import warnings
from dataclasses import dataclass, replace

import numpy as np

from jaxcal.data.coerce import require
from jaxcal.data.grids import Band, describe_grid, in_band
from jaxcal.data.limits import MAX_CHANNELS, check_limit
from jaxcal.data.season.outliers import dead_positions, row_medians
from jaxcal.errors import InputError, InputWarning
from jaxcal.formats.notes import warn_about
from jaxcal.formats.spectra.series import Piece, Series, Unit
from jaxcal.formats.tables.columns import rising
from jaxcal.physics import three_position_ratio

# Kelvin, at about 1 MHz.
_HOTTEST_SKY = 1e8
_MOST_DB = 200

# Names that columns and datasets go by, without case or punctuation.
Q_NAMES = ("q", "qmean", "meanq", "ratio")
KELVIN_NAMES = ("tantenna", "tant", "tsky", "temperature", "temperaturek", "temp", "tk", "t")
VARIANCE_NAMES = ("variance", "var", "qvariance", "varianceq", "qvar", "varq", "variancek2")
SIGMA_NAMES = ("sigma", "sd", "std", "sigmaq", "sigmak", "qsd", "temperaturesd", "error", "err")
POWER_NAMES = (
    ("psource", "psrc", "pant", "pantenna", "pinput", "p0"),
    ("pload", "pl", "p1"),
    ("pnoisesource", "pns", "plns", "ploadns", "pnoise", "p2"),
)


@dataclass(frozen=True, eq=False)
class RawSpectrum:
    """A spectrum at rising frequencies in MHz.

    Attributes:
        name: The file that it came from.
        values: q, kelvin or linear power, as `unit` says; None if the file does not tell.
        variance: Of `values`; None if the file has none.
        weights: Zero flags a channel; None if the file has none.
        samples: [time, channel], NaN where flagged, if `values` is their mean. Of more than 2²⁴,
            every few times are kept, though all are averaged.
        series: Reads all the time samples again, while a run is being read.
        times: The Unix time of each sample that was averaged, if the file gives it. A single
            spectrum has one time, or a start and a stop.
        lst_hours: Likewise the local sidereal time.
        time_weights: The weight of each of those samples in the mean, if it is known.
    """

    name: str
    freq: np.ndarray
    values: np.ndarray
    variance: np.ndarray | None = None
    weights: np.ndarray | None = None
    samples: np.ndarray | None = None
    unit: Unit = None
    series: Series | None = None
    times: np.ndarray | None = None
    lst_hours: np.ndarray | None = None
    time_weights: np.ndarray | None = None

    def __repr__(self) -> str:
        words = [describe_grid(self.freq), f"{(~self.used).sum()} flagged"]
        words += [f"in {self.unit}"] if self.unit else []
        words += ["no variance"] if self.variance is None else []
        words += [] if self.samples is None else [f"{len(self.samples)} time samples"]
        return f"RawSpectrum({self.name}: {', '.join(words)})"

    @property
    def used(self) -> np.ndarray:
        """True in each channel that is not flagged."""
        used = np.ones(self.freq.size, dtype=bool) if self.weights is None else self.weights > 0
        return used if self.variance is None else used & (self.variance != np.inf)

    @property
    def time(self) -> np.ndarray | None:
        """The first and the last of `times`."""
        return None if self.times is None else np.array([self.times.min(), self.times.max()])

    def within(self, band: Band) -> "RawSpectrum":
        """The channels in the band, checked. Flagged ones and the rest may hold anything."""
        part = _channels(self, np.flatnonzero(in_band(self.freq, band)))
        spans = f"it spans {self.freq[0]:g} to {self.freq[-1]:g} MHz"
        if part.freq.size == 0:
            raise InputError(
                f"{self.name} does not cover the band, {band[0]:g} to {band[1]:g} MHz, which is "
                f"empty of its channels: {spans}"
            )
        missing = np.isnan(part.values) & part.used
        if part.weights is None and missing.any() and not missing.all():
            warnings.warn(
                f"{self.name}: {missing.sum()} channels in the band have no value, the first at "
                f"{part.freq[missing][0]:g} MHz; they are flagged",
                InputWarning,
                stacklevel=2,
            )
            part = replace(part, weights=(~missing).astype(float))
        flagged = ~part.used
        if flagged.all():
            raise InputError(f"{self.name}: every channel in the band is flagged")
        finite = np.isfinite(part.values) | flagged
        require(finite, part.values, part.freq, f"{self.name}: an unflagged value", "finite")
        if part.variance is not None:
            positive = (part.variance > 0) | flagged
            require(positive, part.variance, part.freq, f"{self.name}: the variance", "positive")
        _refuse_power(part, _HOTTEST_SKY)
        return part


def _channels(raw: RawSpectrum, index: np.ndarray) -> RawSpectrum:
    arrays = ("freq", "values", "variance", "weights", "samples")
    present = {name: getattr(raw, name) for name in arrays if getattr(raw, name) is not None}
    parts = {name: array[..., index] for name, array in present.items()}
    return replace(raw, series=raw.series and raw.series.channels(index), **parts)


def in_rising_order(raw: RawSpectrum) -> RawSpectrum:
    """The same channels in rising order."""
    check_limit(raw.freq.size, MAX_CHANNELS, "channels", raw.name)
    return _channels(raw, rising(raw.freq, raw.name))


def kelvin_as_q(raw: RawSpectrum | Series, t_load: float, t_ns: float) -> RawSpectrum | Series:
    """From nominal kelvin: q = (T − t_load)/t_ns."""
    if raw.unit == "q":
        raise InputError(f"{raw.name} holds q, not kelvin: leave out t_load and t_ns")

    def as_q(piece: Piece) -> Piece:
        variance = None if piece.variance is None else piece.variance / t_ns**2
        model = None if piece.model is None else (piece.model - t_load) / t_ns
        return Piece((piece.values - t_load) / t_ns, piece.weights, variance, model)

    if isinstance(raw, Series):
        _refuse_power(first_samples(raw), _HOTTEST_SKY)
        return replace(raw.mapped(as_q), unit="q")
    _refuse_power(raw, _HOTTEST_SKY)
    mean = as_q(Piece(raw.values, variance=raw.variance))
    return replace(
        raw,
        values=mean.values,
        variance=mean.variance,
        unit="q",
    )


def first_samples(series: Series) -> RawSpectrum:
    """The median of a few early samples, by which to judge what they hold."""
    medians = (row_medians(piece.flagged_as_nan()[:64].T) for piece in series.pieces())
    values = next((each for each in medians if np.isfinite(each).any()), np.nan * series.freq)
    return RawSpectrum(
        series.name, series.freq, values, None, 1.0 * np.isfinite(values), unit=series.unit
    )


def seems_kelvin(raw: RawSpectrum) -> bool:
    """Whether a spectrum states that it is in kelvin, or is too large to be q."""
    return raw.unit == "K" or (raw.unit is None and bool(np.median(raw.values[raw.used]) > 60))


def _refuse_power(raw: RawSpectrum, hottest: float) -> None:
    values = raw.values[raw.used & np.isfinite(raw.values)]
    level = np.median(values) if values.size else 0
    is_watts = values.size and np.all((values > 1e-25) & (values < 1e-8))
    if raw.unit == "power" or (raw.unit is None and (level > hottest or is_watts)):
        raise InputError(
            f"{raw.name} holds raw power, near {level:.2g}, of one switch position; give all "
            "three, as spectrum = { source = ..., load = ..., noise_source = ... }"
        )
    if raw.unit is None and values.size and values.max() < -20:
        raise InputError(
            f'{raw.name} seems to hold power in dB, near {level:.3g}; give unit = "dBm" and '
            "all three switch positions, as source, load and noise_source"
        )


def require_q(raw: RawSpectrum) -> None:
    """Refuse kelvin where the three-position ratio is needed."""
    _refuse_power(raw, _HOTTEST_SKY / 100)
    if seems_kelvin(raw):
        raise InputError(
            f"{raw.name} seems to be in kelvin, but q is needed: give the spectrum's nominal "
            "t_load and t_ns, or for a calibrated sky, calibrated_with"
        )


def power_ratio(source: np.ndarray, load: np.ndarray, noise_source: np.ndarray) -> np.ndarray:
    """q from the three switch positions; NaN where the noise source adds no power.

    Of powers[cycle, channel], a cycle with a dead position is infinite in every channel.
    """
    with np.errstate(all="ignore"):
        q = np.asarray(three_position_ratio(source, load, noise_source))
    q = np.where(np.isfinite(q), q, np.nan)
    if q.ndim == 2 and len(q) > 0:
        q[dead_positions(source, load, noise_source)] = np.inf
    return q


def require_linear(power: np.ndarray, name: str) -> None:
    """Refuse powers that are in decibels without saying so."""
    if np.sum(power < 0) > np.sum(power > 0):
        raise InputError(f'{name}: its powers are negative; if they are in dB, give unit = "dBm"')


def warn_if_decibels(load: np.ndarray, noise_source: np.ndarray, name: str) -> None:
    """Warn of positive powers that state no unit, and behave like decibels.

    The receiver's gain multiplies linear powers, so their ratio is smooth. In dB their difference
    is, and the noise source seems to add only a small share.
    """
    with np.errstate(all="ignore"):
        step = noise_source - load
        sound = np.isfinite(step) & (step > 0)
        load, step = load[sound], step[sound]
        if not (step.size and abs(load).max() < _MOST_DB and 0.3 < np.median(step) < 40):
            return
        of_difference = np.std(np.log(step))
        of_ratio = np.std(np.log(step / abs(load)))
    is_weak = np.median(load) > 2 * np.median(step) and of_difference < 2 * of_ratio + 0.1
    if is_weak or of_ratio > 2 * of_difference + 0.01 or np.mean(load < 0) > 0.05:
        warn_about(
            name,
            f"its powers state no unit and are taken as linear, but at {np.median(load):.3g} for "
            f"the load and {np.median(load + step):.3g} with the noise source they may be in dB; "
            'give unit = "dB", or unit = "counts" if they are linear',
        )


def require_noise_source_on(load: np.ndarray, noise_source: np.ndarray, name: str) -> None:
    """Refuse powers whose order is plainly not source, load, load with noise source."""
    if np.sum(noise_source < load) > np.sum(noise_source > load):
        raise InputError(
            f"{name}: the noise source's power is below the load's; the three powers go in the "
            "order source, load, load with noise source"
        )
