"""The input files of one run: each is found, hashed and parsed once."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from jaxcal.data.limits import MAX_BINARY_BYTES, MAX_TEXT_BYTES
from jaxcal.formats.text import check_file

_Parsed = TypeVar("_Parsed")

_ARRAY_SUFFIXES = (".h5", ".hdf5", ".hdf", ".gsh5", ".npz")


def holds_arrays(path: Path) -> bool:
    """Whether a file is HDF5 or npz, by its extension or by HDF5's signature."""
    if path.suffix.lower() in _ARRAY_SUFFIXES:
        return True
    with path.open("rb") as file:
        return file.read(4) == b"\x89HDF"


def sha256(path: Path) -> str:
    """The SHA-256 of a file's bytes."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class Files:
    """Finds files relative to `folder`. `paths` lists those used, by the names they were given."""

    def __init__(self, folder: Path | str = ".") -> None:
        self.folder = Path(folder)
        self.paths: dict[str, Path] = {}
        self.hashes: dict[str, str] = {}
        self._parsed: dict[tuple[Path, Callable[..., Any]], Any] = {}

    def path(self, name: str) -> Path:
        """The file that a name means, which exists, is not empty and is within the size limit."""
        if name not in self.paths:
            path = self.folder / (Path.home() / name[2:] if name.startswith("~/") else name)
            from_windows = self.folder / name.replace("\\", "/")
            if path != from_windows and "\\" in name and from_windows.is_file():
                path = from_windows
            check_file(path, MAX_BINARY_BYTES)
            if path.suffix.lower() != ".acq" and not holds_arrays(path):
                check_file(path, MAX_TEXT_BYTES)
            self.paths[name], self.hashes[name] = path, sha256(path)
        return self.paths[name]

    def parse(self, name: str, reader: Callable[[Path], _Parsed]) -> _Parsed:
        """`reader(path)`, remembered."""
        key = self.path(name), reader
        if key not in self._parsed:
            self._parsed[key] = reader(key[0])
        return self._parsed[key]
