"""Named arrays of plain numbers in HDF5 and npz files. Nothing is ever unpickled."""

import math
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from jaxcal.data.limits import MAX_SAMPLES, check_limit
from jaxcal.errors import InputError, suggestion
from jaxcal.io.formats.columns import bare


class ArrayFile:
    """An open file. Arrays are read only when asked for, after their size has been checked."""

    def __init__(self, path: Path, names: Sequence[str], source: Any) -> None:
        self.path, self.names, self._source = path, list(names), source

    def find(self, choices: Sequence[str]) -> str | None:
        """The array whose last name is the earliest of `choices` to be present."""
        for choice in choices:
            found = [name for name in self.names if bare(name.rsplit("/")[-1]) == choice]
            if len(found) > 1:
                raise InputError(
                    f"{self.path} has several arrays named {choice!r} ({', '.join(found[:5])}); "
                    "choose with `columns`"
                )
            if found:
                return found[0]
        return None

    def beside(self, name: str) -> "ArrayFile":
        """Only the arrays that belong with one: in its group or below, or else further up."""
        group = name.rpartition("/")[0]
        near = [other for other in self.names if other.startswith(f"{group}/" if group else "")]
        leaves = {other.rsplit("/")[-1] for other in near}
        above = [
            other
            for other in self.names
            if other.rsplit("/")[-1] not in leaves and name.startswith(other.rpartition("/")[0])
        ]
        return ArrayFile(self.path, near + above, self._source)

    def named(self, name: str | int) -> str:
        """The full name of an array that the user asked for."""
        if isinstance(name, int):
            raise InputError(f"{self.path}: arrays are chosen by name, not by index ({name})")
        found = name.strip("/") if name.strip("/") in self.names else self.find([bare(name)])
        if found is None:
            raise InputError(f"{self.path} has no array {name!r}; {suggestion(name, self.names)}")
        return found

    def unit(self, name: str) -> str | None:
        """An HDF5 dataset's `unit` or `units` attribute."""
        if isinstance(self._source, zipfile.ZipFile):
            return None
        attributes = self._source[name].attrs
        unit = attributes.get("unit", attributes.get("units"))
        unit = unit.decode(errors="replace") if isinstance(unit, bytes) else unit
        return unit if isinstance(unit, str) and unit else None

    def __getitem__(self, name: str) -> np.ndarray:
        if not isinstance(self._source, zipfile.ZipFile):
            dataset = self._source[name]
            if dataset.external or dataset.is_virtual:
                raise InputError(f"{self.path}: {name} is stored in another file; copy it in")
            self._check(name, dataset.shape or (), dataset.dtype)
            return np.asarray(dataset[()], dtype=float)
        with self._source.open(f"{name}.npy") as member:
            first = np.lib.format.read_magic(member) == (1, 0)
            header = (
                np.lib.format.read_array_header_1_0
                if first
                else np.lib.format.read_array_header_2_0
            )
            shape, _, dtype = header(member)
            self._check(name, shape, dtype)
            member.seek(0)
            return np.lib.format.read_array(member, allow_pickle=False).astype(float, copy=False)

    def _check(self, name: str, shape: tuple[int, ...], dtype: np.dtype) -> None:
        if dtype.kind not in "fiub":
            what = "Python objects, which are never unpickled" if dtype.hasobject else dtype
            raise InputError(f"{self.path}: {name} must hold real numbers, but holds {what}")
        check_limit(math.prod(shape), MAX_SAMPLES, f"values in {name}", str(self.path))


@contextmanager
def open_arrays(path: Path) -> Iterator[ArrayFile]:
    """Open an npz or HDF5 file. Damage found while it is open becomes an `InputError`."""
    is_npz = path.suffix.lower() == ".npz"
    try:
        if is_npz:
            with zipfile.ZipFile(path) as archive:
                members = [name[:-4] for name in archive.namelist() if name.endswith(".npy")]
                yield ArrayFile(path, members, archive)
        else:
            import h5py

            with h5py.File(path, "r", locking=False) as file:
                names: list[str] = []
                file.visit(names.append)
                yield ArrayFile(path, [n for n in names if isinstance(file[n], h5py.Dataset)], file)
    except InputError:
        raise
    except (
        OSError,
        ValueError,
        KeyError,
        TypeError,
        EOFError,
        RuntimeError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        kind = "npz" if is_npz else "HDF5"
        raise InputError(f"{path} is damaged, or is not an {kind} file: {error}") from None
