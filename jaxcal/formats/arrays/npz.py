"""NumPy's npz archives. Nothing is ever unpickled."""

import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from jaxcal.data.limits import MAX_BINARY_BYTES
from jaxcal.formats.arrays.stored import Contents, StoredArray
from jaxcal.formats.input_file import InputFile
from jaxcal.formats.registry import Format


class _Member(StoredArray):
    """A member of the archive, which can only be read from its start."""

    def __init__(self, archive: zipfile.ZipFile, name: str) -> None:
        self._archive = archive
        self._name = name
        with archive.open(name) as member:
            if np.lib.format.read_magic(member) == (1, 0):
                shape, self._is_fortran, dtype = np.lib.format.read_array_header_1_0(member)
            else:
                shape, self._is_fortran, dtype = np.lib.format.read_array_header_2_0(member)
            self._start = member.tell()
        super().__init__(shape, dtype, self._load)

    def _load(self) -> np.ndarray:
        with self._archive.open(self._name) as member:
            return np.lib.format.read_array(member, allow_pickle=False)

    def cheap_axis(self, axes: tuple[int, int], rows: int) -> int:
        return max(axes) if self._is_fortran else min(axes)

    def slabs(self, axis: int, rows: int, at: tuple[int, ...]) -> Iterator[np.ndarray]:
        width = math.prod(self.shape) // self.shape[axis]
        with self._archive.open(self._name) as member:
            member.read(self._start)
            for first in range(0, self.shape[axis], rows):
                count = min(rows, self.shape[axis] - first)
                data = member.read(count * width * self.dtype.itemsize)
                yield np.frombuffer(data, self.dtype).reshape(count, width)


def _is_npz(file: InputFile) -> bool:
    if file.first_bytes.startswith(b"PK\3\4"):
        is_named = file.suffix in (".npz", ".h5", ".hdf5", ".hdf")
        return is_named or b".npy" in file.first_bytes[:300]
    return file.suffix == ".npz" and not file.first_bytes.startswith(b"\x89HDF")


@contextmanager
def _open(file: InputFile, keys: None) -> Iterator[Contents]:
    with zipfile.ZipFile(file.path) as archive:
        names = [name for name in archive.namelist() if name.endswith(".npy")]
        yield Contents({name.removesuffix(".npy"): _Member(archive, name) for name in names}, {})


FORMATS = [Format("npz", "arrays", _is_npz, _open, MAX_BINARY_BYTES)]
