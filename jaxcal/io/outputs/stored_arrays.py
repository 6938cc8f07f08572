"""The two kinds of entry in `result.h5`: arrays of numbers, and JSON. Both carry checksums."""

import json
from collections.abc import Mapping
from numbers import Integral
from typing import Any

import h5py
import numpy as np

from jaxcal.formats.plain import plain


def write_arrays(group: h5py.Group, arrays: dict[str, Any]) -> None:
    """One dataset for each array that is not None."""
    for name, value in arrays.items():
        if value is not None:
            array = np.asarray(value)
            group.create_dataset(name, data=array, fletcher32=array.ndim > 0 and array.size > 0)


def read_array(group: h5py.Group, name: str, kinds: str = "biufc") -> np.ndarray:
    """A dataset of one of NumPy's `kinds`, whose data are in this file."""
    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        raise ValueError(f"{group.name.rstrip('/')}/{name} is missing")
    dataset = group[name]
    if dataset.dtype.kind not in kinds or dataset.is_virtual or dataset.external:
        raise ValueError(f"{dataset.name} does not hold the right kind of data")
    return np.asarray(dataset[()])


def read_optional(group: h5py.Group, name: str) -> np.ndarray | None:
    """An array, or None if none was written."""
    return read_array(group, name) if has(group, name) else None


def has(group: h5py.Group, name: str) -> bool:
    """Like `name in group`, but a damaged group raises an error instead of seeming empty."""
    # Listing a damaged group would crash HDF5 1.14.
    return group.id.links.exists(name.encode())


def write_json(group: h5py.Group, name: str, value: Any) -> None:
    """Text goes in JSON because HDF5's own names and strings cannot hold every character."""
    text = json.dumps(plain(value))
    write_arrays(group, {name: np.array([text.encode("ascii")])})


def read_json(group: h5py.Group, name: str) -> Any:
    """What `write_json` wrote."""
    return json.loads(read_array(group, name, "S")[0])


def write_numbers(parent: h5py.Group, name: str, numbers: dict[str, float]) -> None:
    """Named numbers, in order. They may be NaN or infinite, which JSON forbids."""
    group = parent.create_group(name)
    write_json(group, "names", list(numbers))
    whole = [isinstance(number, Integral) for number in numbers.values()]
    values = np.array(list(numbers.values()), dtype=float)
    write_arrays(group, {"values": values, "is_integer": np.array(whole, dtype=bool)})


def read_numbers(group: h5py.Group) -> dict[str, float]:
    """What `write_numbers` wrote."""
    columns = (
        read_json(group, "names"),
        read_array(group, "values"),
        read_array(group, "is_integer"),
    )
    return {
        name: int(value) if whole else float(value)
        for name, value, whole in zip(*columns, strict=True)
    }


def write_named(parent: h5py.Group, name: str, arrays: Mapping[str, Any]) -> None:
    """Arrays under names of any kind, in order."""
    group = parent.create_group(name)
    write_json(group, "names", list(arrays))
    write_arrays(group, {str(index): array for index, array in enumerate(arrays.values())})


def read_named(group: h5py.Group) -> dict[str, Any]:
    """What `write_named` wrote."""
    names = read_json(group, "names")
    return {name: read_array(group, str(index)) for index, name in enumerate(names)}
