"""Sorts a sky's time samples into groups, in two readings, so that a season need not fit in memory.

The first reading keeps a few channels of every cycle and every channel of a few cycles. They show
which cycles are dead or have an odd power, and how the sky changes. The second reading tests the
shape of each cycle, and averages the residuals of those that pass.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxcal.data.season.outliers import dead_cycles, thumbnail_channels
from jaxcal.data.season.record import REASONS, USED, CycleLog, rows_to_draw
from jaxcal.data.season.screening import Screen
from jaxcal.data.season.variation import Variation, learn_variation
from jaxcal.data.times import Clock
from jaxcal.formats.spectra.raw_spectrum import RawSpectrum
from jaxcal.formats.spectra.series import Piece, Series
from jaxcal.formats.spectra.time_samples import Excerpts, RunningMean

_MOST_LEARNT_CYCLES = 512
_MOST_LEARNT_VALUES = 2**21
# A group with fewer samples has its noise estimated from its own spectrum, if that is long enough.
_ENOUGH_SAMPLES = 24
_ENOUGH_CHANNELS = 48
# As a fraction of the spectrum. Under this, a scatter is only rounding.
_NEGLIGIBLE_SCATTER = 2e-7


class Plan(NamedTuple):
    """What is wanted of the samples.

    Attributes:
        group: The number of each sample's group.
        reason: Why each is cut, as an index into `REASONS`, or `USED`.
        phase_hours: Their LST up to a constant, if they are to be screened at `sigma`.
    """

    clock: Clock
    group: np.ndarray
    reason: np.ndarray
    phase_hours: np.ndarray | None
    sigma: float


class Sorted(NamedTuple):
    """The mean of each group that has a sample left, by number, and the fate of every sample."""

    means: dict[int, RawSpectrum]
    group: np.ndarray
    log: CycleLog


def sort_samples(series: Series, wanted: np.ndarray, plan_for: Callable[[int], Plan]) -> Sorted:
    """Channels that are not `wanted` are flagged unseen. `plan_for` takes the samples' count."""
    freq = series.freq
    series = series.channels(np.flatnonzero(wanted))
    excerpts = Excerpts(series, thumbnail_channels(series.freq.size))
    for piece in series.pieces():
        excerpts.add(piece)
    thumbnails = excerpts.thumbnails()
    plan = plan_for(len(thumbnails))
    reason = plan.reason.copy()
    _drop(reason, "dead", lambda rows: dead_cycles(thumbnails[rows], series.unit == "q"))
    screen = variation = None
    is_averaged = np.unique(plan.group[reason == USED]).size < np.sum(reason == USED)
    if is_averaged and "model" not in series.holds:
        screen, variation = _learnt(series, excerpts, plan, reason)
    means = _averaged(series, plan, reason, screen, variation, excerpts.relative_noise())
    numbers, samples = excerpts.samples()
    for number, mean in means.items():
        kept = (plan.group[numbers] == number) & (reason[numbers] == USED)
        means[number] = _widened(replace(mean, samples=samples[kept]), freq, wanted)
    rows = rows_to_draw(reason)
    log = CycleLog(reason, *plan.clock, series.freq[excerpts.channels], rows, thumbnails[rows])
    return Sorted(means, plan.group, log)


def _widened(mean: RawSpectrum, freq: np.ndarray, wanted: np.ndarray) -> RawSpectrum:
    """The spectrum at all of `freq`, flagged where it is not `wanted`."""
    arrays: dict[str, Any] = {}
    for name, fill in (
        ("values", 0.0),
        ("variance", np.inf),
        ("weights", 0.0),
        ("samples", np.nan),
    ):
        if (array := getattr(mean, name)) is not None and not wanted.all():
            arrays[name] = np.full((*array.shape[:-1], freq.size), fill)
            arrays[name][..., wanted] = array
    return replace(mean, freq=freq, **arrays)


def _drop(reason: np.ndarray, why: str, test: Callable[[np.ndarray], np.ndarray]) -> None:
    """Put those of the remaining samples that fail a test down to `why`."""
    if (rows := np.flatnonzero(reason == USED)).size:
        reason[rows[test(rows)]] = REASONS.index(why)


def _learnt(
    series: Series, excerpts: Excerpts, plan: Plan, reason: np.ndarray
) -> tuple[Screen | None, Variation]:
    """The tests of a cycle, and how the sound ones vary. Cycles of odd power are dropped."""
    numbers, samples = excerpts.samples()
    chosen = np.flatnonzero((reason[numbers] == USED) & np.isfinite(samples).any(axis=1))
    most = np.clip(_MOST_LEARNT_VALUES // series.freq.size, 64, _MOST_LEARNT_CYCLES)
    if (phase := plan.phase_hours) is not None:
        chosen = chosen[np.argsort(phase[numbers[chosen]], kind="stable")]
    chosen = chosen[np.linspace(0, chosen.size - 1, min(chosen.size, most)).astype(int)]
    numbers = numbers[chosen]
    samples = samples[chosen]
    if phase is None or chosen.size < _ENOUGH_SAMPLES:
        return None, learn_variation(samples)
    noise = excerpts.relative_noise()[numbers]
    screen = Screen(samples, phase[numbers], noise, plan.sigma)
    thumbnails = excerpts.thumbnails()
    is_q = series.unit == "q"
    _drop(
        reason,
        "power",
        lambda i: screen.odd_power(thumbnails[i], excerpts.channels, phase[i], is_q),
    )
    is_poor = screen.poor_fit(samples, np.isfinite(samples), phase[numbers], noise)
    return screen, learn_variation(samples[(reason[numbers] == USED) & ~is_poor])


def _averaged(
    series: Series,
    plan: Plan,
    reason: np.ndarray,
    screen: Screen | None,
    variation: Variation | None,
    noise: np.ndarray,
) -> dict[int, RawSpectrum]:
    """The second reading, which adds to `reason` the cycles that are flagged or fit poorly."""
    running: dict[int, RunningMean] = {}
    shares = np.zeros(reason.size)
    start = 0
    for whole in series.pieces():
        rows = start + np.flatnonzero(reason[start : start + len(whole.values)] == USED)
        piece = whole if rows.size == len(whole.values) else whole.part(rows - start)
        start += len(whole.values)
        if variation is not None and np.isinf(variation.noise).any():
            piece = piece.flagging(np.isinf(variation.noise))
        weights = piece.uneven_weights()
        shares[rows] = 1.0 if weights is None else weights.max(axis=1)
        used = None if weights is None or weights.all() else weights > 0
        if screen is not None and plan.phase_hours is not None:
            is_poor = screen.poor_fit(piece.values, used, plan.phase_hours[rows], noise[rows])
            reason[rows[is_poor]] = REASONS.index("poor_fit")
        reason[rows[shares[rows] == 0]] = REASONS.index("flagged")
        if variation is not None and variation.power.size:
            piece = piece._replace(model=variation.fit(piece.values, used))
        groups = np.where(reason[rows] == USED, plan.group[rows], -1)
        for number in np.unique(groups[groups >= 0]).tolist():
            running.setdefault(number, RunningMean(series)).add(_rows(piece, groups == number))
    means = {}
    for number in sorted(running):
        rows = np.flatnonzero((plan.group == number) & (reason == USED))
        mean = running[number].result()
        if not series.holds & {"variance", "model"}:
            totals = int(np.sum(reason == USED)), len(running)
            mean = replace(mean, variance=_noise(mean, variation, rows.size, *totals))
        times, hours = (None if each is None else each[rows] for each in plan.clock)
        means[number] = replace(mean, times=times, lst_hours=hours, time_weights=shares[rows])
    return means


def _rows(piece: Piece, chosen: np.ndarray) -> Piece:
    """Some of a piece's rows, which are not copied if they are consecutive."""
    rows = np.flatnonzero(chosen)
    return piece.part(slice(rows[0], rows[-1] + 1) if np.ptp(rows) < rows.size else rows)


def _noise(
    mean: RawSpectrum, variation: Variation | None, samples: int, total: int, groups: int
) -> np.ndarray | None:
    """The variance from the samples' scatter, if that is known to hold their noise alone."""
    if mean.variance is None or variation is None:
        return None
    size = np.sqrt(np.mean(mean.values[mean.used] ** 2))
    if np.median(mean.variance[mean.used]) * samples <= (_NEGLIGIBLE_SCATTER * size) ** 2:
        return None
    # Components that are learnt from few cycles take up more than their share of the noise.
    is_learnt = variation.resolved and variation.cycles >= 8 * variation.power.size
    is_trusted = is_learnt and (samples >= _ENOUGH_SAMPLES or groups == 1)
    if not is_trusted and mean.used.sum() >= _ENOUGH_CHANNELS:
        return None
    return mean.variance / variation.share_of_noise(total)
