"""Opens files, and decodes text however it was saved."""

import codecs
import re
from pathlib import Path

from jaxcal.data.limits import MAX_TEXT_BYTES, check_limit
from jaxcal.errors import InputError, suggestion

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
_PACKED = {
    b"PK\x03\x04": "a zip archive or a spreadsheet; unpack it, or save it as CSV",
    b"\x1f\x8b": "compressed; unpack it first",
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
    """A file's text, with plain newlines and no byte-order mark."""
    check_file(path, limit)
    raw = path.read_bytes()
    for magic, what in _PACKED.items():
        if raw.startswith(magic):
            raise InputError(f"{path} is binary, not text: it is {what}")
    text = _decode(raw, path).replace("\ufeff", "").rstrip("\x1a")
    if _CONTROL.search(text):
        raise InputError(f"{path} is binary, not text: it holds control characters")
    if not text.strip():
        raise InputError(f"{path} is empty")
    return re.sub(r"\r+\n?", "\n", text) if "\r" in text else text


def _decode(raw: bytes, path: Path) -> str:
    wide = next((encoding for mark, encoding in _MARKS if raw.startswith(mark)), None)
    head = raw[:400]
    if wide is None and head.count(0) > len(head) / 3:
        wide = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    # Numbers are the same in every 8-bit code page; only comments and names could differ.
    for encoding in [wide] if wide else ["utf-8", "cp1252", "latin-1"]:
        try:
            return raw.decode(encoding)
        except UnicodeDecodeError:
            continue
    raise InputError(f"{path} is binary, or is {wide} text that was cut short")
