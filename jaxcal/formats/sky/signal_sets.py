"""Sets of simulated signals, from which a basis is made."""

from pathlib import Path

import numpy as np

from jaxcal.data.limits import MAX_BINARY_BYTES
from jaxcal.errors import InputError
from jaxcal.formats.arrays.array_files import open_arrays
from jaxcal.formats.files import holds_arrays
from jaxcal.formats.tables.columns import bare, to_mhz, unit_in
from jaxcal.formats.tables.delimited import read_table
from jaxcal.formats.text import check_file
from jaxcal.formats.units import parse_unit
from jaxcal.physics.emulator import LINE_MHZ

_REDSHIFTS = ("z", "redshift", "redshifts")
_FREQUENCIES = ("freqmhz", "freq", "frequency", "frequencymhz", "nu")
_SIGNALS = tuple(f"{name}{unit}" for name in ("signal", "signals") for unit in ("k", "mk", ""))
# No model of the 21-cm line reaches this depth in kelvin, and nearly all do in millikelvin.
_DEEPEST = 30.0


def read_signals(file: Path | str, unit: str | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Read the frequencies and `signals[simulation, freq]`, in MHz and kelvin.

    Args:
        file: npz or HDF5 with `freq_mhz` or `z`, and `signal_k` or `signal_mk`; or a table whose
            first column is the frequency or `z`, and whose others are signals.
        unit: "K" or "mK", where the file does not say. The default is kelvin.
    """
    path = Path(file)
    check_file(path, MAX_BINARY_BYTES)
    freq, signals, stated = _arrays(path) if holds_arrays(path) else _table(path)
    found = parse_unit(unit or stated or "K")
    if found is None or found.kind != "temperature" or found.offset:
        raise InputError(f"{path}: signals are in K or mK, not {unit or stated!r}")
    if not (unit or stated) and abs(signals).max(initial=0) > _DEEPEST:
        raise InputError(
            f'{path} states no unit, and reaches {abs(signals).max():.3g}: set unit to "mK" or "K"'
        )
    return freq, signals * found.scale


def _arrays(path: Path) -> tuple[np.ndarray, np.ndarray, str | None]:
    with open_arrays(path) as arrays:
        name, axis = arrays.find(_SIGNALS), arrays.find(_FREQUENCIES + _REDSHIFTS)
        if name is None or axis is None:
            raise InputError(
                f"{path} needs the arrays freq_mhz or z, and signal_k or signal_mk, "
                f"but has {', '.join(arrays.names)}"
            )
        if bare(axis.rpartition("/")[2]) in _REDSHIFTS:
            freq = LINE_MHZ / (1 + arrays[axis])
        else:
            freq = to_mhz(arrays[axis], arrays.unit(axis) or unit_in(axis), path)
        suffix = bare(name.rpartition("/")[2]).removeprefix("signal").removeprefix("s")
        return freq, arrays[name], arrays.unit(name) or suffix or None


def _table(path: Path) -> tuple[np.ndarray, np.ndarray, str | None]:
    table = read_table(path)
    if bare(table.heading(0)) in _REDSHIFTS:
        freq, columns = LINE_MHZ / (1 + table[0]), list(range(1, table.width))
    else:
        freq, columns = table.freq(), table.data_columns
    units = {unit.symbol for i in columns if (unit := table.headings[i].unit)}
    if len(units) > 1:
        raise InputError(f"{path}: the signals must share one unit, but have {sorted(units)}")
    return freq, np.array([table[i] for i in columns]), next(iter(units), None)
