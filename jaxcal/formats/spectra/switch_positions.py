"""The ratio q from three spectra of power, one for each position of the switch."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from jaxcal.data.grids import describe_grid, same_grid
from jaxcal.errors import InputError
from jaxcal.formats.arrays.array_pieces import Layout
from jaxcal.formats.spectra import raw_spectrum as raw
from jaxcal.formats.spectra.raw_spectrum import RawSpectrum
from jaxcal.formats.spectra.series import Piece, Series


def from_positions(
    source: RawSpectrum, load: RawSpectrum, noise: RawSpectrum
) -> RawSpectrum | Series:
    """A channel that is flagged in any position is flagged. Their noise is taken as independent."""
    parts = source, load, noise
    for part in parts:
        if part.unit == "q":
            raise InputError(f"{part.name} holds q already, not the power of one switch position")
        if not same_grid(source.freq, part.freq):
            raise InputError(
                f"{part.name} has {describe_grid(part.freq)}, but {source.name} has "
                f"{describe_grid(source.freq)}: the switch positions need the same channels"
            )
        if part.unit != source.unit:
            raise InputError(f"{part.name} and {source.name} state different units; give `unit`")
        raw.require_linear(part.values[part.used], part.name)
    used = source.used & load.used & noise.used
    raw.require_noise_source_on(load.values[used], noise.values[used], noise.name)
    if load.unit is None:
        raw.warn_if_decibels(load.values[used], noise.values[used], load.name)
    if used.any() and np.array_equal(load.values, noise.values):
        raise InputError(f"{load.name} and {noise.name} hold the same powers")
    cycles = [part.series for part in parts if part.series is not None]
    if len(cycles) == 3 and len({series.times for series in cycles}) == 1:
        return _by_cycle(cycles)
    q = raw.power_ratio(source.values, load.values, noise.values)
    variance = None
    if source.variance is not None and load.variance is not None and noise.variance is not None:
        with np.errstate(all="ignore"):
            total = source.variance + (1 - q) ** 2 * load.variance + q**2 * noise.variance
            variance = np.where(used, total / (noise.values - load.values) ** 2, np.inf)
            variance[used & np.isnan(q)] = np.inf
    is_flagged = not used.all()
    weights = (used & ~np.isnan(q)).astype(float) if is_flagged else None
    return RawSpectrum(
        source.name,
        source.freq,
        q,
        variance,
        weights,
        unit="q",
        times=source.times,
        lst_hours=source.lst_hours,
    )


def _by_cycle(cycles: list[Series]) -> Series:
    """Each cycle's own ratio, which is free of the gain's drift, with the source's weight."""
    first = cycles[0]
    rows = max(1, Layout(first.times, first.freq.size).rows // 2)

    def pieces() -> Iterator[Piece]:
        for three in zip(*(series.regrouped(rows) for series in cycles), strict=True):
            powers = (piece.flagged_as_nan() for piece in three)
            yield Piece(raw.power_ratio(*powers), three[0].weights)

    return replace(first, pieces=pieces, unit="q", holds=first.holds & {"weights"})
