"""Files that gzip, bzip2 or xz has compressed, which are unpacked as they are read."""

import bz2
import gzip
import lzma
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from jaxcal.errors import InputError

_OPENERS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_SUFFIXES = (".gz", ".gzip", ".bz2", ".xz")
_STEP_BYTES = 2**22


def plain_suffix(path: Path) -> str:
    """A file's extension in lower case, less that of its compression."""
    is_packed = path.suffix.lower() in _SUFFIXES
    return (Path(path.stem) if is_packed else path).suffix.lower()


def _opener(path: Path) -> Any:
    with path.open("rb") as stream:
        start = stream.read(10)
    return next((opener for sign, opener in _OPENERS.items() if re.match(sign, start)), None)


def is_compressed(path: Path) -> bool:
    """Whether a file is compressed, whatever its name."""
    return _opener(path) is not None


@contextmanager
def open_unpacked(path: Path) -> Iterator[IO[bytes]]:
    """A stream of a file's bytes, unpacked if they are compressed."""
    try:
        with (_opener(path) or open)(path, "rb") as stream:
            yield stream
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"{path} is damaged or cut short: {error}") from None


def unpacked_size(path: Path, limit: int) -> int:
    """A file's size in bytes once unpacked. Unpacking stops, with a refusal, past the limit."""
    if not is_compressed(path):
        return path.stat().st_size
    size = 0
    with open_unpacked(path) as stream:
        while part := stream.read(_STEP_BYTES):
            size += len(part)
            if size > limit:
                raise InputError(f"{path}: once unpacked, it is over the limit of {limit:,} bytes")
    return size
