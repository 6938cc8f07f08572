"""Reads an array of [time, channel] a few times at once, however it is stored."""

import itertools
import tempfile
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxcal.errors import InputError
from jaxcal.formats.arrays.array_files import ArrayFile

PIECE_VALUES = 2**21


class Layout(NamedTuple):
    """The shape of a spectrum's samples."""

    times: int
    channels: int

    @property
    def rows(self) -> int:
        """The number of times in a piece."""
        return max(1, PIECE_VALUES // self.channels)


def long_axes(file: ArrayFile, name: str) -> tuple[int, ...]:
    """An array's shape without its axes of length one."""
    return tuple(size for size in file.stored(name).shape if size != 1)


def suits(file: ArrayFile, name: str, layout: Layout) -> bool:
    """Whether an array has one value for each sample, each channel or each time."""
    return long_axes(file, name) in (layout, layout[::-1], layout[:1], layout[1:])


def pieces_of(
    file: ArrayFile,
    name: str,
    layout: Layout,
    at: tuple[int, ...] = (),
    along_time: bool = False,
) -> Iterator[np.ndarray]:
    """Each piece of an array, or of its part `at` some leading indices, as [time, channel].

    A square array is [time, channel]. A list that could be either runs along frequency, unless
    it is `along_time`.
    """
    shape = file.stored(name).shape
    array = file.checked(name, parts=max(1, int(np.prod(shape[: len(at)]))))
    axes = [axis for axis in range(len(at), len(shape)) if shape[axis] != 1]
    sizes = tuple(shape[axis] for axis in axes)
    if sizes not in ((), layout, layout[::-1], layout[:1], layout[1:]):
        times = f" at {layout.times} times" * (layout.times > 1)
        raise InputError(
            f"{file.path}: {name} has shape {shape}, but there are {layout.channels} "
            f"frequencies{times}"
        )
    starts = range(0, layout.times, layout.rows)
    if len(axes) < 2:
        values = file.decoded(name, array.read(at)).ravel()
        by_time = values.size == layout.times and (along_time or values.size != layout.channels)
        whole = np.broadcast_to(values[:, None] if by_time else values, layout)
        yield from (whole[first : first + layout.rows] for first in starts)
        return
    time, channel = axes if sizes == layout else axes[::-1]
    if array.cheap_axis((time, channel), layout.rows) == time:
        slabs = array.slabs(time, layout.rows, at)
    else:
        across = array.slabs(channel, max(1, PIECE_VALUES // layout.times), at)
        slabs = _transposed(across, layout, array.dtype)
    yield from (file.decoded(name, slab) for slab in slabs)


def _transposed(
    slabs: Iterator[np.ndarray], layout: Layout, dtype: np.dtype
) -> Iterator[np.ndarray]:
    """Turn slabs of [channel, time] into pieces, through a scratch file that holds each whole."""
    edges = list(itertools.pairwise([*range(0, layout.times, layout.rows), layout.times]))
    if len(edges) == 1:
        yield np.concatenate(list(slabs)).T
        return
    with tempfile.TemporaryFile() as scratch:
        done = 0
        for slab in slabs:
            for start, stop in edges:
                scratch.seek((start * layout.channels + done * (stop - start)) * dtype.itemsize)
                scratch.write(slab[:, start:stop].tobytes())
            done += len(slab)
        scratch.seek(0)
        for start, stop in edges:
            data = scratch.read((stop - start) * layout.channels * dtype.itemsize)
            yield np.frombuffer(data, dtype).reshape(layout.channels, -1).T
