"""What a format of named arrays hands over: arrays that have not been read yet."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np


@dataclass
class StoredArray:
    """An array whose shape is known before it is loaded. Subclasses read large ones in slabs.

    `attrs` has its attributes by their names in lower case. `is_elsewhere` says that its numbers
    are in another file.
    """

    shape: tuple[int, ...]
    dtype: np.dtype
    load: Callable[[], Any]
    attrs: Mapping[str, Any] = field(default_factory=dict)
    is_elsewhere: bool = False

    def read(self, at: tuple[int, ...] = ()) -> np.ndarray:
        """The array, or its part at some leading indices."""
        return np.asarray(np.asarray(self.load())[at])

    def cheap_axis(self, axes: tuple[int, int], rows: int) -> int:
        """Along which of its two long axes it is best read, if `rows` of the first are wanted."""
        return axes[0]

    def slabs(self, axis: int, rows: int, at: tuple[int, ...]) -> Iterator[np.ndarray]:
        """Successive runs of `rows` along `cheap_axis`, which comes first."""
        whole = np.moveaxis(self.read(at), axis - len(at), 0)
        for first in range(0, len(whole), rows):
            yield whole[first : first + rows].reshape(-1, math.prod(whole.shape[1:]))


class Contents(NamedTuple):
    """A file's arrays, and the attributes of its groups, by names such as "hot/freq"."""

    arrays: dict[str, StoredArray]
    groups: dict[str, Mapping[str, Any]]


def in_memory(values: np.ndarray) -> StoredArray:
    """An array that has been loaded already."""
    return StoredArray(values.shape, values.dtype, lambda: values)


def as_texts(value: Any) -> list[str]:
    """The strings in an attribute or an array. hickle stores one as a row of single bytes."""
    array = np.asarray(value)
    if array.dtype == "S1" and array.ndim == 2:
        return [array.tobytes().decode(errors="replace")]
    items = (x.decode(errors="replace") if isinstance(x, bytes) else x for x in array.flat)
    return [str(item) for item in items if isinstance(item, str)]
