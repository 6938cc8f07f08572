"""Arrays of records, such as compound HDF5 datasets, as one array for each field."""

import math
import re
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from jaxcal.data.limits import MAX_SAMPLES, check_limit
from jaxcal.formats.arrays.stored import Contents, StoredArray, as_texts

_COMPLEX_PARTS = (("real", "imag"), ("re", "im"), ("r", "i"))
# astropy describes a table's columns in YAML, in a dataset beside it.
_ASTROPY_META = ".__table_column_meta__"
_ASTROPY_UNIT = re.compile(r"name: '?([^,'\n]+)'?(?:,|\n)\s*unit: '?([^,'}\n]+)")


def with_fields(contents: Contents, owner: str) -> Contents:
    """Each array of records becomes a group, so that the field q of "hot" is "hot/q"."""
    arrays = {}
    groups = dict(contents.groups)
    for name, array in contents.arrays.items():
        if array.dtype.names is None:
            arrays[name] = array
            continue
        load = cache(partial(_records, array, name, owner))
        fields = _fields(array, load, name)
        units = _units(contents, name)
        for field, own in fields.items():
            unit = units.get(field.removeprefix(f"{name}/"))
            own.attrs = {"unit": unit} if unit else array.attrs if field == name else {}
        arrays |= fields
        if name not in fields:
            groups[name] = array.attrs
    return Contents(arrays, groups)


def _records(array: StoredArray, name: str, owner: str) -> np.ndarray:
    size = math.prod(array.shape) * array.dtype.itemsize
    check_limit(size, 8 * MAX_SAMPLES, f"bytes in {name}", owner)
    return array.read()


def _fields(
    array: StoredArray, load: Callable[[], np.ndarray], name: str
) -> dict[str, StoredArray]:
    """The arrays inside one. A real and an imaginary part make one complex array."""
    names = array.dtype.names
    if names is None:
        return {name: StoredArray(array.shape, array.dtype, load, {}, array.is_elsewhere)}
    if tuple(map(str.casefold, names)) in _COMPLEX_PARTS:
        joined = StoredArray(array.shape, np.dtype(complex), partial(_complex, load))
        joined.is_elsewhere = array.is_elsewhere
        return {name: joined}
    fields: dict[str, StoredArray] = {}
    for field in names:
        dtype = array.dtype[field]
        part = partial(_field, load, field)
        inner = StoredArray(array.shape + dtype.shape, dtype.base, part, {}, array.is_elsewhere)
        fields |= _fields(inner, part, f"{name}/{field.replace('/', ' per ')}")
    return fields


def _field(load: Callable[[], np.ndarray], name: str) -> np.ndarray:
    return load()[name]


def _complex(load: Callable[[], np.ndarray]) -> np.ndarray:
    records = load()
    real, imag = records.dtype.names or ()
    return records[real] + 1j * records[imag]


def _units(contents: Contents, name: str) -> dict[str, str]:
    """Each field's unit: from a list of them, from FIELD_0_UNIT and the like, or from astropy."""
    array = contents.arrays[name]
    fields = array.dtype.names or ()
    listed = as_texts(array.attrs.get("units", array.attrs.get("unit")))
    listed = listed[0].split(",") if len(listed) == 1 else listed
    units = dict(zip(fields, listed, strict=True)) if len(listed) == len(fields) else {}
    for index, field in enumerate(fields):
        own = field.casefold()
        keys = (f"field_{index}_unit", f"field_{index}_units", f"unit_{own}", f"units_{own}")
        if stated := [text for key in keys for text in as_texts(array.attrs.get(key))]:
            units[field] = stated[0]
    meta = contents.arrays.get(name + _ASTROPY_META)
    if meta and not meta.is_elsewhere and math.prod(meta.shape) * meta.dtype.itemsize < 2**20:
        units |= dict(_ASTROPY_UNIT.findall("\n".join(as_texts(meta.read()))))
    return {field.replace("/", " per "): unit.strip() for field, unit in units.items()}
