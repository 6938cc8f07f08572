"""The table of formats, through which every reader finds how to read a file.

A module anywhere in this package adds to the table by defining `FORMATS`, a list of `Format`s.
"""

import importlib
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

from jaxcal.data.limits import MAX_TEXT_BYTES, check_limit
from jaxcal.formats.input_file import InputFile


@dataclass(frozen=True)
class Format:
    """A way to store one kind of content: it says whether a file is its own, and reads it.

    Attributes:
        name: What users call it.
        gives: The kind of content that `read` returns. A "table" is a `Table`, and "arrays" is a
            context manager of `Contents`; either serves every reader that wants columns or named
            arrays. A "spectrum" is a `RawSpectrum` or a `Series`, a "network" is S matrices with
            their reference impedances, and a "log" is readings of temperature with their unit,
            and optionally a function that gives their Unix times.
        recognises: Whether a file is of this format. It should be quick, and look at the content.
        read: Takes the file and the options that the user gave for it. Raises `InputError`.
        max_bytes: The size of the largest file that is accepted.
    """

    name: str
    gives: str
    recognises: Callable[[InputFile], bool]
    read: Callable[[InputFile, Any], Any]
    max_bytes: int = MAX_TEXT_BYTES


@cache
def known_formats() -> list[Format]:
    """The table itself. Of two formats that recognise a file, the earlier reads it."""
    package = importlib.import_module("jaxcal.formats")
    found = pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
    modules = [importlib.import_module(module.name) for module in found]
    return [each for module in modules for each in getattr(module, "FORMATS", ())]


def register_format(format: Format) -> None:
    """Put a format of your own ahead of those that are built in, for the rest of this process."""
    known_formats().insert(0, format)


def find_format(gives: str, file: InputFile) -> Format | None:
    """The format that reads this kind of content from the file.

    If there is none, readers take the file as a plain table of text.
    """
    candidates = (each for each in known_formats() if each.gives == gives)
    found = next((each for each in candidates if each.recognises(file)), None)
    if found:
        check_limit(file.path.stat().st_size, found.max_bytes, "bytes", str(file.path))
    return found
