"""Opens files, and decodes text however it was saved."""

import codecs
import re
from pathlib import Path

from jaxcal.data.limits import MAX_TEXT_BYTES, check_limit
from jaxcal.errors import InputError, suggestion
from jaxcal.formats.compression import open_unpacked, unpacked_size

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
_PACKED = {
    b"PK\x03\x04": "a zip archive or a spreadsheet; unpack it, or save it as CSV",
    b"\x1f\x8b": "compressed twice; unpack it first",
    b"\x28\xb5\x2f\xfd": "compressed by zstd; unpack it first",
    b"\x80\x04": "a pickle, which jaxcal never loads",
    b"\x80\x05": "a pickle, which jaxcal never loads",
}


def check_file(path: Path, limit: int) -> None:
    """Refuse what is missing, unreadable, empty or too large, without reading it."""
    try:
        if not path.exists():
            near = [p.name for p in path.parent.iterdir()] if path.parent.is_dir() else []
            hint = suggestion(path.name, near)
            raise InputError(f"{path}: no such file" + (f"; {hint}" if hint.endswith("?") else ""))
        if not path.is_file():
            raise InputError(f"{path} is not a file" + (" but a folder" if path.is_dir() else ""))
        size = path.stat().st_size
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    if size == 0:
        raise InputError(f"{path} is empty")
    check_limit(size, limit, "bytes", str(path))


def read_text(path: Path, limit: int = MAX_TEXT_BYTES) -> str:
    """A file's text, with plain newlines and no byte-order mark. `limit` is its unpacked size."""
    check_file(path, limit)
    unpacked_size(path, limit)
    with open_unpacked(path) as stream:
        raw = stream.read()
    if raw[257:262] == b"ustar":
        raise InputError(f"{path} is a tar archive; unpack it first")
    for magic, what in _PACKED.items():
        if raw.startswith(magic):
            raise InputError(f"{path} is binary, not text: it is {what}")
    text = _decode(raw, path).replace("\ufeff", "").rstrip("\x1a")
    if _CONTROL.search(text):
        raise InputError(f"{path} is binary, not text: it holds control characters")
    if not text.strip():
        raise InputError(f"{path} is empty")
    return _plain_newlines(text)


def decode_start(raw: bytes) -> str:
    """The first bytes of a file as text, whatever they are."""
    text = raw.decode(_wide_encoding(raw) or "utf-8", "replace")
    return _plain_newlines(text.replace("\ufeff", ""))


def _plain_newlines(text: str) -> str:
    return re.sub(r"\r+\n?", "\n", text) if "\r" in text else text


def _wide_encoding(raw: bytes) -> str | None:
    """UTF-16 or UTF-32, if a byte-order mark or the many zeros say so."""
    wide = next((encoding for mark, encoding in _MARKS if raw.startswith(mark)), None)
    head = raw[:400]
    if wide is None and head.count(0) > len(head) / 3:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return wide


def _decode(raw: bytes, path: Path) -> str:
    wide = _wide_encoding(raw)
    # Numbers are the same in every 8-bit code page; only comments and names could differ.
    for encoding in [wide] if wide else ["utf-8", "cp1252", "latin-1"]:
        try:
            return raw.decode(encoding)
        except UnicodeDecodeError:
            continue
    raise InputError(f"{path} is binary, or is {wide} text that was cut short")
