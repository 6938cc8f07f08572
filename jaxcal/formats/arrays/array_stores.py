"""How one array is stored in an HDF5 or npz file, and how it is read, whole or in slabs."""

import math
import zipfile
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np


class NpzArray:
    """A member of an npz file, which can only be read from its start."""

    def __init__(self, archive: zipfile.ZipFile, name: str) -> None:
        self._archive, self._member = archive, f"{name}.npy"
        self.attrs: dict[str, Any] = {}
        with archive.open(self._member) as member:
            first = np.lib.format.read_magic(member) == (1, 0)
            read = (
                np.lib.format.read_array_header_1_0
                if first
                else np.lib.format.read_array_header_2_0
            )
            self.shape, self._is_fortran, self.dtype = read(member)
            self._start = member.tell()
        self.is_elsewhere = False

    def read(self, at: tuple[int, ...] = ()) -> np.ndarray:
        """The array, or its part at some leading indices."""
        with self._archive.open(self._member) as member:
            return np.asarray(np.lib.format.read_array(member, allow_pickle=False)[at])

    def cheap_axis(self, axes: tuple[int, int], rows: int) -> int:
        """Along which of its two long axes it is best read, if `rows` of the first are wanted."""
        return max(axes) if self._is_fortran else min(axes)

    def slabs(self, axis: int, rows: int, at: tuple[int, ...]) -> Iterator[np.ndarray]:
        """Successive runs of `rows` along `cheap_axis`, which comes first."""
        width = math.prod(self.shape) // self.shape[axis]
        with self._archive.open(self._member) as member:
            member.read(self._start)
            for first in range(0, self.shape[axis], rows):
                count = min(rows, self.shape[axis] - first)
                data = member.read(count * width * self.dtype.itemsize)
                yield np.frombuffer(data, self.dtype).reshape(count, width)


class Hdf5Array:
    """A dataset, with the same members as `NpzArray`. `unit` is one that is stored beside it."""

    def __init__(self, dataset: Any, unit: str | None = None) -> None:
        self._dataset, self._unit = dataset, unit
        self.shape: tuple[int, ...] = dataset.shape or ()
        self.dtype: np.dtype = dataset.dtype
        self.is_elsewhere = bool(dataset.external or dataset.is_virtual)

    @cached_property
    def attrs(self) -> dict[str, Any]:
        """Its attributes, by their names in lower case."""
        return attributes(self._dataset) | ({"unit": self._unit} if self._unit else {})

    def read(self, at: tuple[int, ...] = ()) -> np.ndarray:
        return np.asarray(self._dataset[at])

    def cheap_axis(self, axes: tuple[int, int], rows: int) -> int:
        if (chunks := self._dataset.chunks) is None:
            return min(axes)
        return axes[chunks[axes[0]] > 4 * rows]

    def slabs(self, axis: int, rows: int, at: tuple[int, ...]) -> Iterator[np.ndarray]:
        for first in range(0, self.shape[axis], rows):
            index = (*at, *[slice(None)] * (axis - len(at)), slice(first, first + rows))
            slab = np.moveaxis(self._dataset[index], axis - len(at), 0)
            yield slab.reshape(len(slab), -1)


def attributes(node: Any) -> dict[str, Any]:
    """The attributes of an HDF5 group or dataset that can be read, by lower-case name."""
    found = {}
    for name in node.attrs:
        try:
            found[str(name).casefold()] = node.attrs[name]
        except (OSError, TypeError):  # a type that NumPy lacks
            continue
    return found


def as_texts(value: Any) -> list[str]:
    """The strings in an attribute or an array. hickle stores one as a row of single bytes."""
    array = np.asarray(value)
    if array.dtype == "S1" and array.ndim == 2:
        return [array.tobytes().decode(errors="replace")]
    items = (x.decode(errors="replace") if isinstance(x, bytes) else x for x in array.flat)
    return [str(item) for item in items if isinstance(item, str)]


def hdf5_contents(file: Any) -> tuple[dict[str, Hdf5Array], dict[str, Any]]:
    """A file's arrays and its groups, by name. Links to other files are not followed.

    hickle, with which edges-analysis saves its objects, quotes names, stores a repeated value as
    a reference, and splits a quantity into its value and its unit. All three are undone.
    """
    import h5py

    paths: list[str] = []
    file.visit(paths.append)
    arrays, groups = {}, {"": file}
    for path in paths:
        if not isinstance(path, str) or "hickle_types_table" in path:
            continue
        name, node = path.replace('"', ""), file[path]
        if isinstance(node, h5py.Dataset) and node.shape == () and h5py.check_ref_dtype(node.dtype):
            node = file[node[()]] if node[()] else None
        if isinstance(node, h5py.Group):
            groups[name] = node
        elif isinstance(node, h5py.Dataset) and node.shape is not None:
            arrays[name] = node
    stored = {name: Hdf5Array(dataset) for name, dataset in arrays.items()}
    for name, group in groups.items():
        value, unit = f"{name}/value", stored.get(f"{name}/unit")
        if '"value"' in group and value in stored and unit and math.prod(unit.shape) < 100:
            stored[name] = Hdf5Array(arrays[value], "".join(as_texts(unit.read())))
            for part in ("value", "unit", "dtype"):
                stored.pop(f"{name}/{part}", None)
    return stored, groups
