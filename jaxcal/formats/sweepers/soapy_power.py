"""The binary output of soapy_power: for each hop, a header and then powers as 32-bit floats."""

import struct
from collections.abc import Iterator

import numpy as np

from jaxcal.data.limits import MAX_CHANNELS, MAX_SAMPLES, check_limit
from jaxcal.errors import InputError
from jaxcal.formats.compression import open_unpacked, unpacked_size
from jaxcal.formats.input_file import InputFile
from jaxcal.formats.keys import SpectrumFile
from jaxcal.formats.notes import warn_about
from jaxcal.formats.registry import Format
from jaxcal.formats.spectra.series import Series
from jaxcal.formats.sweepers.hops import Hop, sweeps_of

_SIGNATURE = b"SDRFF"
# Signature, version, first and last Unix time, first Hz, end Hz, step, samples, bytes of power.
_HEADER = struct.Struct("<5sB5d2Q2x")
_MAX_BYTES = 4 * MAX_SAMPLES


def _hops(file: InputFile) -> Iterator[Hop]:
    unpacked_size(file.path, _MAX_BYTES)
    with open_unpacked(file.path) as stream:
        while header := stream.read(_HEADER.size):
            if len(header) < _HEADER.size:
                break
            signature, version, start, stop, low, _, step, _, size = _HEADER.unpack(header)
            is_sound = 0 <= start <= stop < 1e11 and abs(low) < 1e12 and 0 < step < 1e12
            if (signature, version) != (_SIGNATURE, 2) or size % 4 or not size or not is_sound:
                raise InputError(f"{file.path} is damaged, or not of soapy_power's version 2")
            check_limit(size // 4, MAX_CHANNELS, "channels", str(file.path))
            if len(data := stream.read(size)) < size:
                break
            freq = (low + step * np.arange(size // 4)).round(3)
            yield Hop(freq, np.frombuffer(data, "<f4"), repr((start + stop) / 2))
    if header:
        warn_about(file.path, "its last hop is cut short, and is left out")


def _read(file: InputFile, keys: SpectrumFile) -> Series:
    return sweeps_of(_hops(file), "soapy_power", file.path, keys)


def _is_soapy_power(file: InputFile) -> bool:
    return file.first_bytes.startswith(_SIGNATURE)


FORMATS = [Format("soapy_power binary", "spectrum", _is_soapy_power, _read, _MAX_BYTES)]
