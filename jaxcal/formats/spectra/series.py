"""A spectrum's time samples as a stream of pieces, so that they need never be held at once."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from jaxcal.data.grids import same_grid
from jaxcal.data.limits import MAX_CHANNELS, MAX_JOINED_SAMPLES, check_limit
from jaxcal.data.times import Clock
from jaxcal.errors import InputError
from jaxcal.formats.tables.columns import rising

Unit = Literal["q", "K", "power"] | None


class Piece(NamedTuple):
    """Consecutive samples, each array [time, channel]. NaN, or a weight of zero, flags one.

    `variance` is each sample's, and `model` is a smooth fit to each spectrum.
    """

    values: np.ndarray
    weights: np.ndarray | None = None
    variance: np.ndarray | None = None
    model: np.ndarray | None = None

    def part(self, index: Any) -> "Piece":
        """The same part of every array."""
        return Piece(self.values[index], *(None if a is None else a[index] for a in self[1:]))

    def flagging(self, channels: np.ndarray) -> "Piece":
        """The piece with the channels that are True flagged."""
        return self._replace(values=np.where(channels, np.nan, self.values))

    def uneven_weights(self) -> np.ndarray | None:
        """`net_weights`, or None if they are all one, which spares much arithmetic."""
        is_plain = self.weights is None and self.variance is None
        return None if is_plain and np.isfinite(self.values).all() else self.net_weights()

    def flagged_as_nan(self) -> np.ndarray:
        """The values, with NaN where a weight or a variance flags one."""
        values = self.values
        if self.weights is not None:
            values = np.where(self.weights > 0, values, np.nan)
        return (
            values if self.variance is None else np.where(self.variance == np.inf, np.nan, values)
        )

    def net_weights(self) -> np.ndarray:
        """The weights, zero where anything flags a sample."""
        used = np.isfinite(self.values)
        if self.variance is not None:
            used &= self.variance != np.inf
        return np.where(used, 1.0 if self.weights is None else self.weights, 0.0)


@dataclass(frozen=True, eq=False)
class Series:
    """Time samples that are read afresh each time that `pieces` is called.

    `times` is their number, or until they have been read, a bound on it. `holds` names the arrays
    that the pieces have besides values; weights that only flag do not count. `clock` gives the
    time of each sample, or an `InputError` if the file has times that cannot be read.
    """

    name: str
    freq: np.ndarray
    times: int
    pieces: Callable[[], Iterable[Piece]]
    unit: Unit = None
    holds: frozenset[str] = frozenset()
    clock: Callable[[], Clock] = Clock

    def mapped(self, change: Callable[[Piece], Piece]) -> "Series":
        """The series with each piece changed."""
        return replace(self, pieces=lambda: map(change, self.pieces()))

    def channels(self, index: np.ndarray) -> "Series":
        """Only some channels."""
        if np.array_equal(index, np.arange(self.freq.size)):
            return self
        is_run = index.size > 0 and np.all(np.diff(index) == 1)
        columns = slice(index[0], index[-1] + 1) if is_run else index
        return replace(
            self.mapped(lambda piece: piece.part(np.s_[:, columns])), freq=self.freq[index]
        )

    def in_order(self) -> "Series":
        """The channels at rising frequencies."""
        check_limit(self.freq.size, MAX_CHANNELS, "channels", self.name)
        return self.channels(rising(self.freq, self.name))

    def _split(self, count: int) -> Iterator[Iterator[Piece]]:
        """The pieces of each of `count` consecutive groups, as equal in size as they can be."""
        size, larger = divmod(self.times, count)
        ends = np.cumsum(size + (np.arange(count) < larger))

        def labelled() -> Iterator[tuple[int, Piece]]:
            start = 0
            for piece in self.pieces():
                groups = np.searchsorted(ends, start + np.arange(len(piece.values)), "right")
                edges = [0, *(np.flatnonzero(np.diff(groups)) + 1), groups.size]
                for low, high in itertools.pairwise(edges):
                    yield int(groups[low]), piece.part(slice(low, high))
                start += groups.size

        for _, group in itertools.groupby(labelled(), lambda pair: pair[0]):
            yield (piece for _, piece in group)

    def regrouped(self, rows: int) -> Iterator[Piece]:
        """Pieces of nearly equal size, with at least `rows` times if there are so many."""
        for group in self._split(max(1, self.times // rows)):
            columns = zip(*group, strict=True)
            arrays: list[Any] = [None if c[0] is None else np.concatenate(c) for c in columns]
            yield Piece(*arrays)


def with_variance_of_mean(series: Series) -> Series:
    """For pieces whose variance is that of the whole mean: share it among the samples."""
    total = sum(piece.net_weights().sum(axis=0) for piece in series.pieces())

    def shared(piece: Piece) -> Piece:
        weights = piece.net_weights()
        with np.errstate(all="ignore"):
            variance = np.where(weights > 0, total / weights * piece.variance, np.inf)
        return piece._replace(variance=variance)

    return series.mapped(shared)


def joined(parts: Sequence[Series]) -> Series:
    """Several files' samples in turn. Weights, variances and models count if all have them."""
    first = parts[0]
    for part in parts:
        if not same_grid(first.freq, part.freq) or part.unit != first.unit:
            raise InputError(f"{part.name} has other channels or units than {first.name}")
    name, times = f"{first.name} and {len(parts) - 1} more", sum(part.times for part in parts)
    check_limit(times * first.freq.size, MAX_JOINED_SAMPLES, "samples", name)
    holds = frozenset.intersection(*(part.holds for part in parts))

    def pieces() -> Iterator[Piece]:
        for part in parts:
            for piece in part.pieces():
                yield Piece(
                    piece.flagged_as_nan(), **{array: getattr(piece, array) for array in holds}
                )

    def clock() -> Clock:
        clocks = [part.clock().of_samples(part.times) for part in parts]
        time, lst_hours = (
            None if any(each is None for each in column) else np.concatenate(column)
            for column in zip(*clocks, strict=True)
        )
        lacking = [part.name for part, own in zip(parts, clocks, strict=True) if own.time is None]
        if lst_hours is None and 0 < len(lacking) < len(parts):
            raise InputError(f"{lacking[0]} has no times, though other files of this spectrum do")
        return Clock(time, lst_hours)

    return Series(name, first.freq, times, pieces, first.unit, holds, clock)
