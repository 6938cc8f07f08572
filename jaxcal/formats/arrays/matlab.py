"""MATLAB's MAT-files: up to version 7 through SciPy, and 7.3, which is HDF5, through h5py."""

import io
import math
import re
import struct
import warnings
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import numpy as np

from jaxcal.data.limits import MAX_BINARY_BYTES, MAX_SAMPLES, check_limit
from jaxcal.errors import InputError
from jaxcal.formats.arrays.hdf5 import open_hdf5
from jaxcal.formats.arrays.stored import Contents, StoredArray, as_texts, in_memory
from jaxcal.formats.input_file import InputFile
from jaxcal.formats.registry import Format

# SciPy loads a file whole, so the limit on one array holds for all of them together.
_MAX_BYTES = 8 * MAX_SAMPLES
_HEADER_BYTES = 128
_MATRIX = 14
_COMPRESSED = 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL = 1
_STRUCT = 2
_TEXT = 4
_NUMERIC = range(6, 16)
_COMPLEX_FLAG = 0x800


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and the content of each element. One of up to four bytes shares its tag's eight."""
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:
            yield kind & 0xFFFF, data[at + 4 : at + 4 + min(kind >> 16, 4)]
            at += 8
            continue
        if at + 8 + size > len(data):
            raise ValueError("it is cut short")
        yield kind, data[at + 8 : at + 8 + size]
        at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _is_plain(matrix: memoryview, order: str) -> bool:
    """Whether a variable holds only numbers, text, cells and structs.

    SciPy trusts the types and sizes in a file, and crashes on wrong ones, so they are checked here.
    """
    if not matrix:
        return True
    (_, flags), (_, dimensions), *_ = parts = list(_elements(matrix, order))
    [flag_bits, _] = struct.unpack(f"{order}II", flags)
    kind = flag_bits & 0xFF
    if kind not in (_CELL, _STRUCT, _TEXT, *_NUMERIC):
        return False
    shape = np.frombuffer(dimensions, f"{order}i4").tolist()
    plain = {_CELL: 3, _STRUCT: 5, _TEXT: 4}.get(kind, 4 + bool(flag_bits & _COMPLEX_FLAG))
    is_sound = (
        len(parts) >= plain
        and len(shape) >= 2
        and min(shape) >= 0
        and math.prod(shape) <= len(matrix)
        and all(code in _PLAIN_TYPES for code, _ in parts[:plain])
        and all(code == _MATRIX and kind in (_CELL, _STRUCT) for code, _ in parts[plain:])
    )
    if not is_sound:
        raise ValueError("a variable's types or sizes are wrong")
    return all(_is_plain(inner, order) for _, inner in parts[plain:])


def _plain_variables(raw: bytes, owner: str) -> bytes:
    """A version 5 file again, unpacked and checked, without objects such as tables and handles."""
    order = "<" if raw[126:128] == b"IM" else ">"
    kept = [raw[:_HEADER_BYTES]]
    total = 0
    for kind, content in _elements(memoryview(raw)[_HEADER_BYTES:], order):
        if kind == _COMPRESSED:
            [_, size] = struct.unpack(f"{order}II", zlib.decompressobj().decompress(content, 8))
            check_limit(total + size, _MAX_BYTES, "bytes, once unpacked,", owner)
            unpacker = zlib.decompressobj()
            unpacked = unpacker.decompress(content, size + 16)
            if not unpacker.eof:
                raise ValueError("a compressed variable is cut short")
            [(kind, content)] = _elements(memoryview(unpacked), order)
        total += len(content)
        if kind == _MATRIX and content and _is_plain(content, order):
            kept += [struct.pack(f"{order}II", kind, len(content)), content.tobytes()]
    return b"".join(kept)


def _add(contents: Contents, name: str, value: Any) -> None:
    """A struct becomes a group, and a cell that holds one thing becomes that thing."""
    if not isinstance(value, np.ndarray):
        return
    if value.dtype.names and value.size == 1:
        contents.groups[name] = {}
        for field in value.dtype.names:
            _add(contents, f"{name}/{field}", value[field].item())
    elif value.dtype.names:
        for index, each in enumerate(value.ravel("F")[:, None], 1):
            _add(contents, f"{name}{index}", each)
    elif value.dtype.hasobject and value.size == 1:
        _add(contents, name, value.item())
    elif not value.dtype.hasobject:
        contents.arrays[name] = in_memory(value)


def _older(file: InputFile) -> Contents:
    from scipy.io import loadmat
    from scipy.io.matlab import MatReadError

    check_limit(file.path.stat().st_size, _MAX_BYTES, "bytes", str(file.path))
    raw = file.path.read_bytes()
    contents = Contents({}, {})
    try:
        if 0 not in raw[:4]:  # version 4 has no header, and no compression
            raw = _plain_variables(raw, str(file.path))
        with warnings.catch_warnings(action="ignore"):
            variables = loadmat(io.BytesIO(raw))
    except (MatReadError, struct.error, ArithmeticError, MemoryError, NameError) as error:
        raise ValueError(error) from None
    for name, value in variables.items():
        if name and not name.startswith("__"):
            _add(contents, name, value)
    return contents


def _as_in_matlab(array: StoredArray) -> StoredArray:
    """Version 7.3 stores the axes in reverse, and text as 16-bit codes."""
    is_text = as_texts(array.attrs.get("matlab_class")) == ["char"]
    if is_text and not array.is_elsewhere and math.prod(array.shape) < 1000:
        return in_memory(np.array(array.read().astype("<u2").tobytes().decode("utf-16", "replace")))
    load = partial(_transposed, array)
    return StoredArray(array.shape[::-1], array.dtype, load, array.attrs, array.is_elsewhere)


def _transposed(array: StoredArray) -> np.ndarray:
    return array.read().T


def _holds_values(name: str, array: StoredArray) -> bool:
    is_object = "matlab_object_decode" in array.attrs
    return not (name.startswith("#") or is_object or "matlab_empty" in array.attrs)


@contextmanager
def _open(file: InputFile, keys: None) -> Iterator[Contents]:
    with ExitStack() as stack:
        if file.first_bytes[512:516] == b"\x89HDF":
            stored, groups = stack.enter_context(open_hdf5(file))
            plain = (name for name, array in stored.items() if _holds_values(name, array))
            contents = Contents({name: _as_in_matlab(stored[name]) for name in plain}, groups)
        else:
            contents = _older(file)
        if not contents.arrays:
            raise InputError(
                f"{file.path} holds no plain MATLAB arrays; save a table's columns as variables, "
                "or use table2struct with 'ToScalar'"
            )
        yield contents


def _is_matlab(file: InputFile) -> bool:
    start = file.first_bytes
    is_named = file.suffix == ".mat" and not start.startswith((b"\x89HDF", b"PK"))
    is_version_4 = is_named and start[:20].count(0) > 11
    has_header = start[124:128] in (b"\0\1IM", b"\1\0MI", b"\0\2IM")
    return has_header or is_version_4 or bool(re.match(rb"MATLAB [\d.]+ MAT-file", start))


FORMATS = [Format("MATLAB", "arrays", _is_matlab, _open, MAX_BINARY_BYTES)]
