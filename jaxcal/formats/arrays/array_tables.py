"""A file of arrays as a table against frequency, so that every reader of tables reads it too."""

import numpy as np

from jaxcal.data.limits import MAX_BINARY_BYTES, MAX_CHANNELS, MAX_COLUMNS, check_limit
from jaxcal.errors import InputError
from jaxcal.formats.arrays.array_files import (
    ArrayFile,
    has_arrays,
    leaf,
    member,
    open_arrays,
    parent,
)
from jaxcal.formats.arrays.stored import as_texts
from jaxcal.formats.input_file import InputFile
from jaxcal.formats.keys import AgainstFrequency
from jaxcal.formats.notes import note
from jaxcal.formats.registry import Format
from jaxcal.formats.tables.columns import Table

_CALIBRATOR = {"Tsca": "t_ns", "Toff": "t_load", "Tunc": "t_unc", "Tcos": "t_cos", "Tsin": "t_sin"}
_IMPEDANCES = (
    "z0",
    "zo",
    "zref",
    "refimp",
    "refimpedance",
    "referenceimpedance",
    "portimpedance",
    "z0ohm",
)


def read_array_table(source: InputFile, keys: AgainstFrequency) -> Table:
    """The arrays that have one value for each frequency. A complex one gives two columns."""
    path = source.path
    with open_arrays(path, keys.group) as whole:
        axis = _frequency_axis(whole) if keys.freq_column is None else whole.named(keys.freq_column)
        file, size = whole.beside(axis), int(np.prod(whole.stored(axis).shape))
        check_limit(size, MAX_CHANNELS, "frequencies", str(path))
        if not size:
            raise InputError(f"{path}: {axis} is empty")
        kind = "".join(file.texts(member(parent(axis), "__classname__")))
        if kind:
            note(path, f"a {kind} of edges-analysis")
        columns: dict[str, np.ndarray] = {}
        units = {}
        for name in dict.fromkeys([axis, *_along(file, size)]):
            label, unit = leaf(name), file.unit(name)
            if kind == "Calibrator" and label in _CALIBRATOR:
                label, unit = _CALIBRATOR[label], "".join(file.texts(member(parent(name), "unit")))
            if unit:
                units[len(columns)] = unit
            columns |= _columns(file, name, name if label in columns else label, size)
            check_limit(len(columns), MAX_COLUMNS, "columns", str(path))
        preamble = _impedance(file)
    values, rows = np.column_stack(list(columns.values())), np.arange(1, size + 1)
    return Table(path, tuple(columns), values, rows, {}, {}, preamble, units, freq_column=0)


def _along(file: ArrayFile, size: int) -> list[str]:
    """The arrays that are lists of this size, or lists of S matrices."""
    shapes = [(size,), (size, 1), (1, size), *((size, ports, ports) for ports in range(1, 5))]
    return [
        name
        for name in file.names
        if file.stored(name).shape in shapes and file.stored(name).dtype.kind in "fiubc"
        if file.heading(name).name not in _IMPEDANCES
    ]


def _frequency_axis(file: ArrayFile) -> str:
    axes: dict[str, str] = {}
    for name in file.names:
        shape = file.stored(name).shape
        if file.heading(name).quantity == "frequency" and shape and "/_" not in f"/{name}":
            others = [other for other in _along(file, max(shape)) if other != name]
            others = [other for other in others if "/flags/" not in other]
            if any(other.startswith(member(parent(name), "")) for other in others):
                axes.setdefault(parent(name), name)
    if len(axes) > 1:
        raise InputError(
            f"{file.path} holds several sets of arrays; choose with `group` from: "
            + ", ".join(group or "/" for group in list(axes)[:20])
        )
    if not axes:
        raise InputError(
            f"{file.path} has no list of frequencies named freq, with other lists of its length; "
            f"its arrays are {', '.join(file.names[:20]) or 'none'}"
        )
    return next(iter(axes.values()))


def _columns(file: ArrayFile, name: str, label: str, size: int) -> dict[str, np.ndarray]:
    array = file.checked(name, "fiubc")
    if array.dtype.kind != "c" and len(array.shape) < 3:
        return {label: file[name].ravel()}
    values = array.read().astype(complex)
    parts = {label: values.ravel()}
    if values.size > size:
        parts = {f"{label}{i + 1}{j + 1}": values[:, i, j] for i, j in np.ndindex(values.shape[1:])}
    return {
        f"{own} {part}": getattr(column, part)
        for own, column in parts.items()
        for part in ("real", "imag")
    }


def _impedance(file: ArrayFile) -> tuple[str, ...]:
    """A reference impedance, as a text file would state it."""
    if name := file.find(_IMPEDANCES, any_unit=True):
        ohms = np.unique(file.checked(name, "fiuc").read())
    elif (stated := file.attribute(_IMPEDANCES)) is None:
        return ()
    elif texts := as_texts(stated):
        return (f"Z0 = {texts[0]}",)
    else:
        ohms = np.unique(stated)
    if ohms.size != 1 or ohms[0].imag or not ohms[0].real > 0:
        raise InputError(
            f"{file.path}: the reference impedance must be one resistance; save it as Touchstone"
        )
    return (f"Z0 = {ohms[0].real} ohm",)


FORMATS = [Format("named arrays", "table", has_arrays, read_array_table, MAX_BINARY_BYTES)]
