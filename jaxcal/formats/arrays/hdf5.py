"""HDF5 files, through h5py. Links to other files are not followed."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from jaxcal.data.limits import MAX_BINARY_BYTES
from jaxcal.formats.arrays.stored import Contents, StoredArray, as_texts
from jaxcal.formats.input_file import InputFile
from jaxcal.formats.registry import Format

_SUFFIXES = (".h5", ".hdf5", ".hdf", ".gsh5")


class _Dataset(StoredArray):
    def __init__(self, dataset: Any) -> None:
        self._dataset = dataset
        is_elsewhere = bool(dataset.external or dataset.is_virtual)
        super().__init__(dataset.shape, dataset.dtype, self.read, _attrs(dataset), is_elsewhere)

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


def _attrs(node: Any) -> dict[str, Any]:
    """The attributes of a group or a dataset that can be read, by lower-case name."""
    found = {}
    for name in node.attrs:
        try:
            found[str(name).casefold()] = node.attrs[name]
        except (OSError, TypeError):  # a type that NumPy lacks
            continue
    return found


@contextmanager
def open_hdf5(file: InputFile, keys: None = None) -> Iterator[Contents]:
    """A file's arrays and groups.

    hickle, with which edges-analysis saves its objects, quotes names, stores a repeated value as
    a reference, and splits a quantity into its value and its unit. All three are undone.
    """
    import h5py

    with h5py.File(file.path, "r", locking=False) as root:
        paths: list[str] = []
        root.visit(paths.append)
        contents = Contents({}, {"": _attrs(root)})
        quantities = []
        for path in paths:
            if not isinstance(path, str) or "hickle_types_table" in path:
                continue
            name = path.replace('"', "")
            node = root[path]
            is_scalar = isinstance(node, h5py.Dataset) and node.shape == ()
            if is_scalar and h5py.check_ref_dtype(node.dtype):
                node = root[node[()]] if node[()] else None
            if isinstance(node, h5py.Group):
                stored_at = node.name.strip("/").replace('"', "")
                contents.groups[name] = _attrs(node) | {"stored at": stored_at}
                quantities += [name] if '"value"' in node else []
            elif isinstance(node, h5py.Dataset) and node.shape is not None:
                contents.arrays[name] = _Dataset(node)
        for name in quantities:
            _join_quantity(contents.arrays, name)
        yield contents


def _join_quantity(arrays: dict[str, StoredArray], name: str) -> None:
    value = arrays.get(f"{name}/value")
    unit = arrays.get(f"{name}/unit")
    if value and unit and math.prod(unit.shape) < 100:
        if symbol := "".join(as_texts(unit.read())):
            value.attrs = {**value.attrs, "unit": symbol}
        arrays[name] = value
        for part in ("value", "unit", "dtype"):
            arrays.pop(f"{name}/{part}", None)


def _is_hdf5(file: InputFile) -> bool:
    is_named = file.suffix in _SUFFIXES and not file.first_bytes.startswith((b"PK\3\4", b"MATLAB"))
    return is_named or file.first_bytes.startswith(b"\x89HDF")


FORMATS = [Format("HDF5", "arrays", _is_hdf5, open_hdf5, MAX_BINARY_BYTES)]
