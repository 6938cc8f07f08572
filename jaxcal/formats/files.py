"""The input files of one run: each is found, hashed and parsed once."""

import glob
import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from jaxcal.data.limits import MAX_BINARY_BYTES, MAX_TEXT_BYTES
from jaxcal.errors import InputError
from jaxcal.formats.input_file import InputFile
from jaxcal.formats.registry import find_format
from jaxcal.formats.text import check_file

_Parsed = TypeVar("_Parsed")


def holds_arrays(path: Path) -> bool:
    """Whether a file holds named arrays, as HDF5, npz and MATLAB files do."""
    return find_format("arrays", InputFile(path)) is not None


def sha256(path: Path) -> str:
    """The SHA-256 of a file's bytes."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class Files:
    """Finds files relative to `folder`. `paths` lists those used, by the names they were given."""

    def __init__(self, folder: Path | str = ".") -> None:
        self.folder = Path(folder)
        self.paths: dict[str, Path] = {}
        self._hashes: dict[str, str] = {}
        self._opened: dict[Path, InputFile] = {}

    @property
    def hashes(self) -> dict[str, str]:
        """The SHA-256 of each file that was used."""
        return {name: self._hashes.get(name) or sha256(path) for name, path in self.paths.items()}

    def path(self, name: str) -> Path:
        """The file that a name means, which exists, is not empty and is within the size limit."""
        if name not in self.paths:
            path = self.folder / (Path.home() / name[2:] if name.startswith("~/") else name)
            from_windows = self.folder / name.replace("\\", "/")
            if path != from_windows and "\\" in name and from_windows.is_file():
                path = from_windows
            check_file(path, MAX_BINARY_BYTES)
            self.paths[name] = path
            # A larger file may yet be refused for its size, which should not wait for a hash.
            if path.stat().st_size <= MAX_TEXT_BYTES:
                self._hashes[name] = sha256(path)
        return self.paths[name]

    def matching(self, pattern: str) -> list[str]:
        """The names that a pattern with `*` stands for, in order. Any other is itself."""
        if "*" not in pattern or os.path.exists(self.folder / pattern):
            return [pattern]
        escaped = "*".join(map(glob.escape, os.path.expanduser(pattern).split("*")))
        if not (names := sorted(glob.glob(escaped, root_dir=self.folder))):
            raise InputError(f"no file matches {self.folder / pattern}")
        return names

    def open(self, name: str) -> InputFile:
        """That file, for a format to recognise and read."""
        path = self.path(name)
        return self._opened.setdefault(path, InputFile(path))

    def parse(self, name: str, reader: Callable[[Path], _Parsed]) -> _Parsed:
        """`reader(path)`, remembered."""
        return self.open(name).parse(reader)
