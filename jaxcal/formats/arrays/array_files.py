"""Named arrays of plain numbers in any format that holds them."""

import itertools
import math
import tokenize
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from jaxcal.data.limits import MAX_SAMPLES, check_limit
from jaxcal.errors import InputError, suggestion
from jaxcal.formats.arrays.records import with_fields
from jaxcal.formats.arrays.stored import StoredArray, as_texts
from jaxcal.formats.compression import is_compressed
from jaxcal.formats.input_file import InputFile
from jaxcal.formats.registry import find_format
from jaxcal.formats.tables.columns import bare
from jaxcal.formats.tables.headings import Heading, parse_heading

_LONGEST_TEXT = 1000
_DAMAGE = (
    OSError, ValueError, LookupError, TypeError, EOFError, RuntimeError, SyntaxError,
    tokenize.TokenError, zipfile.BadZipFile, zlib.error,
)  # fmt: skip


def leaf(name: str) -> str:
    """An array's own name, without its group's."""
    return name.rpartition("/")[2]


def parent(name: str) -> str:
    """The group that holds an array, which is empty at the top."""
    return name.rpartition("/")[0]


def member(group: str, name: str) -> str:
    """The full name of something in a group."""
    return f"{group}/{name}" if group else name


@dataclass(frozen=True)
class ArrayFile:
    """An open file. Arrays are read only when asked for, after their size has been checked."""

    path: Path
    names: list[str]
    _arrays: Mapping[str, StoredArray]
    _groups: Mapping[str, Mapping[str, Any]]

    def find(self, choices: Sequence[str], any_unit: bool = False) -> str | None:
        """The array whose last name is the earliest of `choices` to be present.

        With `any_unit`, a name may then also end in a unit, which the caller must heed.
        """
        for simplify in (bare, lambda name: parse_heading(name).name)[: 1 + any_unit]:
            # "flags/freq" holds flags, not frequencies.
            plain = [simplify(leaf(n)) * (leaf(parent(n)) != "flags") for n in self.names]
            for choice in choices:
                found = [name for name, own in zip(self.names, plain, strict=True) if own == choice]
                if len(found) > 1:
                    raise InputError(
                        f"{self.path} has several arrays named {choice!r} "
                        f"({', '.join(found[:5])}); choose with `columns` or `group`"
                    )
                if found:
                    return found[0]
        return None

    def _only(self, names: list[str]) -> "ArrayFile":
        return ArrayFile(self.path, names, self._arrays, self._groups)

    def inside(self, group: str | None) -> "ArrayFile":
        """Only the arrays in the group that the user asked for, and those further up."""
        if group is None:
            return self
        given = group.strip("/").replace('"', "")
        groups = sorted({parent(name) for name in self.names} | set(self._groups), key=len)
        ends = [each for each in groups if f"/{each}".endswith(f"/{given}")]
        if given not in groups and len(ends) != 1:
            hint = suggestion(given, (ends or groups[1:])[:20]) if groups[1:] else "it has none"
            raise InputError(f"{self.path} has no single group {group!r}; {hint}")
        return self.beside(member(given if given in groups else ends[0], "*"))

    def beside(self, name: str) -> "ArrayFile":
        """Only the arrays that belong with one: in its group or below, or else further up."""
        near = [other for other in self.names if other.startswith(member(parent(name), ""))]
        leaves = {leaf(other) for other in near}
        above = [
            other
            for other in self.names
            if leaf(other) not in leaves and name.startswith(member(parent(other), ""))
        ]
        return self._only(near + above)

    def named(self, name: str | int) -> str:
        """The full name of an array that the user asked for."""
        if isinstance(name, int):
            raise InputError(f"{self.path}: arrays are chosen by name, not by index ({name})")
        given = name.strip("/").replace('"', "")
        found = given if given in self.names else self.find([bare(name)])
        if found is None:
            hint = suggestion(name, self.names[:40])
            raise InputError(f"{self.path} has no array {name!r}; {hint}")
        return found

    def stored(self, name: str) -> StoredArray:
        """An array, unread."""
        return self._arrays[name]

    def texts(self, name: str) -> list[str]:
        """The strings in an array, an attribute or a hickled list of this name; else none."""
        if (array := self._arrays.get(name)) is not None:
            is_text = array.dtype.kind in "SU" or "vlen" in (array.dtype.metadata or ())
            is_short = math.prod(array.shape) * array.dtype.itemsize < 8 * _LONGEST_TEXT
            return as_texts(array.read()) if is_text and is_short and not array.is_elsewhere else []
        if name in self._groups:
            group = self._groups[name].get("stored at", name)
            items = (self.texts(f"{group}/data{i}") for i in range(_LONGEST_TEXT))
            return [text for item in itertools.takewhile(bool, items) for text in item]
        return as_texts(self._groups.get(parent(name), {}).get(leaf(name).casefold()))

    def attribute(self, names: Sequence[str]) -> Any:
        """The first attribute with one of these bare names, on any array or its group."""
        holders = [self._arrays[name].attrs for name in self.names]
        holders += [self._groups.get(group, {}) for group in (*map(parent, self.names), "")]
        found = (attrs[key] for attrs in holders for key in attrs if bare(key) in names)
        return next(found, None)

    def unit(self, name: str) -> str | None:
        """An array's `unit` or `units` attribute, or a text such as `freq_unit` beside it."""
        attrs = self._arrays[name].attrs
        stated = as_texts(attrs.get("unit", attrs.get("units")))
        stated = stated or self.texts(f"{name}_unit") or self.texts(f"{name}_units")
        return stated[0] if stated and stated[0] else None

    def heading(self, name: str) -> Heading:
        """What an array's name and unit say."""
        return parse_heading(leaf(name), self.unit(name))

    def __getitem__(self, name: str) -> np.ndarray:
        return self.decoded(name, self.checked(name).read())

    def checked(self, name: str, kinds: str = "fiub", parts: int = 1) -> StoredArray:
        """An array that holds numbers, and no more than the limit in each of its `parts`."""
        array = self._arrays[name]
        if array.is_elsewhere:
            raise InputError(f"{self.path}: {name} is stored in another file; copy it in")
        if (dtype := array.dtype).kind not in kinds:
            what = "Python objects, which are never unpickled" if dtype.hasobject else dtype
            raise InputError(f"{self.path}: {name} must hold real numbers, but holds {what}")
        size = math.prod(array.shape) // parts
        check_limit(size, MAX_SAMPLES, f"values in {name}", str(self.path))
        return array

    def decoded(self, name: str, stored: np.ndarray) -> np.ndarray:
        """Stored numbers as floats, obeying netCDF's attributes for missing and packed values."""
        attrs, values = self._arrays[name].attrs, stored.astype(float, order="C", copy=False)
        for key in ("_fillvalue", "missing_value", "fill_value"):
            if key in attrs and (fill := np.asarray(attrs[key])).dtype.kind in "fiu":
                values = np.where(np.isin(stored, fill.astype(stored.dtype)), np.nan, values)
        if "scale_factor" in attrs or "add_offset" in attrs:
            values = values * np.asarray(attrs.get("scale_factor", 1), dtype=float).item()
            values = values + np.asarray(attrs.get("add_offset", 0), dtype=float).item()
        return values


def has_arrays(file: InputFile) -> bool:
    """Whether some format reads named arrays from the file."""
    return find_format("arrays", file) is not None


@contextmanager
def open_arrays(path: Path, group: str | None = None) -> Iterator[ArrayFile]:
    """Open a file of named arrays. Damage found while it is open becomes an `InputError`."""
    file = InputFile(path)
    found = find_format("arrays", file)
    if found is None:
        raise InputError(f"{path} is damaged, or is not an HDF5, npz or MATLAB file")
    if is_compressed(path):
        raise InputError(f"{path} is a compressed {found.name} file; unpack it first")
    try:
        with found.read(file, None) as contents:
            arrays, groups = with_fields(contents, str(path))
            yield ArrayFile(path, list(arrays), arrays, groups).inside(group)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{path} is damaged, or is no {found.name} file: {error}") from None
