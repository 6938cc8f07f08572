"""A HEALPix map from `numpy.save`, which states neither its ordering nor its frame."""

import math
import tokenize

import numpy as np

from jaxcal.data.limits import MAX_BINARY_BYTES
from jaxcal.errors import InputError
from jaxcal.formats.compression import is_compressed
from jaxcal.formats.input_file import InputFile
from jaxcal.formats.notes import warn_about
from jaxcal.formats.registry import Format
from jaxcal.formats.sky.map_formats.healpix import averaged
from jaxcal.formats.sky.map_formats.pixels import MapOptions, Pixels


def _read(file: InputFile, options: MapOptions) -> Pixels:
    path = file.path
    if is_compressed(path):
        raise InputError(f"{path} is a compressed .npy file; unpack it first")
    try:
        values = np.squeeze(np.load(path, mmap_mode="r", allow_pickle=False))
    except (ValueError, TypeError, EOFError, SyntaxError, tokenize.TokenError) as error:
        raise InputError(f"{path} is damaged, or is no array of numbers: {error}") from None
    if values.ndim == 2 and isinstance(options.column, int):
        maps = values if len(values) < values.shape[1] else values.T
        values = maps[options.column] if 0 <= options.column < len(maps) else values
    nside = math.isqrt(values.size // 12)
    if values.ndim != 1 or values.size != 12 * nside**2:
        raise InputError(
            f"{path} has shape {values.shape}, but a HEALPix map is a list of 12 × NSIDE² pixels; "
            "if it holds several maps, choose one with column, from 0"
        )
    if options.ordering is None and nside & (nside - 1) == 0:
        warn_about(
            path,
            "a .npy file states no ordering, so it is taken as RING, as healpy takes it; "
            'set the map\'s ordering to "ring" or "nested"',
        )
    return averaged(path, values, nside, options.ordering or "ring")


def _is_npy(file: InputFile) -> bool:
    return file.first_bytes.startswith(b"\x93NUMPY")


FORMATS = [Format("HEALPix .npy", "map", _is_npy, _read, MAX_BINARY_BYTES)]
