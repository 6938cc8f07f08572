"""A file as a format sees it: its name, how it starts, and its text."""

from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from jaxcal.formats.compression import open_unpacked, plain_suffix
from jaxcal.formats.text import decode_start, read_text

_Parsed = TypeVar("_Parsed")
_START_BYTES = 2**18


class InputFile:
    """A file that exists. If it is compressed, its members describe what is inside."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._parsed: dict[Callable[[Path], Any], Any] = {}

    @property
    def suffix(self) -> str:
        """Its extension in lower case, such as ".csv" for hot.CSV.gz."""
        return plain_suffix(self.path)

    @cached_property
    def first_bytes(self) -> bytes:
        """Up to 256 KiB from its start."""
        with open_unpacked(self.path) as stream:
            return stream.read(_START_BYTES)

    @cached_property
    def first_text(self) -> str:
        """Those bytes as text with plain newlines. It may be nonsense if the file is binary."""
        return decode_start(self.first_bytes)

    @property
    def text(self) -> str:
        """Its whole text, with plain newlines. A binary file is refused."""
        return self.parse(read_text)

    def parse(self, reader: Callable[[Path], _Parsed]) -> _Parsed:
        """`reader(path)`, remembered."""
        if reader not in self._parsed:
            self._parsed[reader] = reader(self.path)
        return self._parsed[reader]
