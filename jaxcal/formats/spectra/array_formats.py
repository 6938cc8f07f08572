"""Spectra in files of named arrays: edges-analysis's GSData, or arrays with the usual names."""

from jaxcal.formats.arrays.array_files import has_arrays, open_arrays
from jaxcal.formats.input_file import InputFile
from jaxcal.formats.keys import SpectrumFile
from jaxcal.formats.registry import Format
from jaxcal.formats.spectra.array_spectra import read_array_spectrum
from jaxcal.formats.spectra.gsdata import find_gsdata, read_gsdata
from jaxcal.formats.spectra.raw_spectrum import RawSpectrum
from jaxcal.formats.spectra.series import Series


def _read(file: InputFile, keys: SpectrumFile) -> RawSpectrum | Series:
    with open_arrays(file.path, keys.group) as arrays:
        place = find_gsdata(arrays)
        return read_gsdata(arrays, place, keys) if place else read_array_spectrum(arrays, keys)


FORMATS = [Format("named arrays", "spectrum", has_arrays, _read)]
