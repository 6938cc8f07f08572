"""Spectra in files of named arrays: edges-analysis's GSData, or arrays with the usual names."""

import numpy as np

from jaxcal.data.limits import MAX_BINARY_BYTES
from jaxcal.formats.arrays.array_files import ArrayFile, has_arrays, open_arrays
from jaxcal.formats.arrays.array_pieces import long_axes
from jaxcal.formats.arrays.array_tables import read_array_table
from jaxcal.formats.input_file import InputFile
from jaxcal.formats.keys import SpectrumFile
from jaxcal.formats.registry import Format
from jaxcal.formats.spectra.array_spectra import read_array_spectrum
from jaxcal.formats.spectra.gsdata import find_gsdata, read_gsdata
from jaxcal.formats.spectra.raw_spectrum import RawSpectrum
from jaxcal.formats.spectra.series import Series
from jaxcal.formats.spectra.table_spectra import spectrum_in_table


def _lists_spectra_in_turn(arrays: ArrayFile) -> bool:
    """Whether there is a record for each time and channel, as in a table of text."""
    names = [name for name in arrays.names if arrays.heading(name).quantity == "frequency"]
    if len(names) != 1 or len(long_axes(arrays, names[0])) != 1:
        return False
    if arrays.stored(names[0]).dtype.kind not in "fiu":
        return False
    freq = arrays[names[0]]
    return 2 < 2 * np.unique(freq).size <= freq.size


def _read(file: InputFile, keys: SpectrumFile) -> RawSpectrum | Series:
    with open_arrays(file.path, keys.group) as arrays:
        place = find_gsdata(arrays)
        if place:
            return read_gsdata(arrays, place, keys)
        if not _lists_spectra_in_turn(arrays):
            return read_array_spectrum(arrays, keys)
    return spectrum_in_table(read_array_table(file, keys), keys)


FORMATS = [Format("named arrays", "spectrum", has_arrays, _read, MAX_BINARY_BYTES)]
