"""FEKO's .ffe: a block for each request and frequency, under lines such as `#Frequency: 7.5E7`."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from jaxcal.errors import InputError
from jaxcal.formats.sky.beam_formats import far_fields
from jaxcal.formats.sky.beam_formats.far_fields import FLOAT, ROW, Pattern, as_float, numbers

_FIELD = re.compile(r"\s*#\s*([a-z][^:\"]*?)\s*:(.*)", re.IGNORECASE)
_STARTS_A_BLOCK = ("configurationname", "requestname", "frequency")


def _parse(text: str, path: Path) -> Iterator[Pattern]:
    seen: Counter = Counter()
    for fields, rows in _blocks(text):
        stated = re.match(FLOAT, fields.get("frequency", ""))
        if stated is None:
            raise InputError(f"{path} has a block with no Frequency: it is damaged or cut short")
        freq = as_float(stated[0]) / 1e6
        configuration = fields.get("configurationname", "")
        seen[configuration, freq] += 1
        request = fields.get("requestname") or f"request_{seen[configuration, freq]}"
        pattern = _pattern(freq, fields, rows, path)
        u_axis = _vector(fields, "u", "1 0 0", path)
        normal = np.cross(u_axis, _vector(fields, "v", "0 1 0", path))
        pattern = far_fields.in_model_axes(pattern, u_axis, normal, path)
        yield pattern._replace(request=f"{configuration}/{request}".lstrip("/"))


def _blocks(text: str) -> list[tuple[dict[str, str], list[str]]]:
    """The header's fields, by their names in plain letters, and the rows of each block."""
    blocks: list[tuple[dict[str, str], list[str]]] = [({}, [])]
    for line in text.split("\n"):
        fields, rows = blocks[-1]
        if ROW.match(line):
            rows.append(line)
        elif field := _FIELD.match(line):
            key = re.sub("[^a-z]", "", field[1].casefold())
            if key in _STARTS_A_BLOCK and (rows or key in fields):
                blocks.append(({}, []))
            blocks[-1][0][key] = field[2].strip()
        elif re.search(r"(?i)\"Theta'?\"", line):
            fields["columns"] = line
    # Whatever stands above the first block is a title.
    return blocks if "frequency" in blocks[0][0] else blocks[1:]


def _pattern(freq: float, fields: dict[str, str], lines: list[str], path: Path) -> Pattern:
    names = re.findall(r'"([^"]+)"', fields.get("columns", "").casefold().replace("'", ""))
    if lines and names[:2] != ["theta", "phi"]:
        raise InputError(f"{path}: export the far field in spherical coordinates, Theta and Phi")
    if fields.get("resulttype", "").casefold().startswith("rcs"):
        raise InputError(f"{path} holds a radar cross-section (Result Type: RCS), not a beam")
    rows = numbers(lines, path, len(names))
    counts = [re.match(r"\d{1,9}", fields.get(f"noof{axis}samples", "")) for axis in names[:2]]
    if counts[0] and counts[1] and len(rows) != (size := int(counts[0][0]) * int(counts[1][0])):
        raise InputError(f"{path} has {len(rows)} rows at {freq:g} MHz, but states {size}")
    total = [i for i, name in enumerate(names) if re.search(r"(gain|directivity)\(total", name)]
    parts = [i for i, name in enumerate(names) if re.match(r"(re|im)\(e(theta|phi)", name)]
    if not total and len(parts) != 4:
        raise InputError(f"{path} has neither the total gain nor both components of the field")
    power = far_fields.linear(rows[:, total[0]]) if total else (rows[:, parts] ** 2).sum(axis=1)
    return far_fields.spherical(freq, rows[:, 0], rows[:, 1], power)


def _vector(fields: dict[str, str], axis: str, default: str, path: Path) -> np.ndarray:
    text = fields.get(f"{axis}vector", default)
    parts = re.findall(r"[-+]?\.?\d[\d.]*(?:[eE][-+]?\d+)?", text)
    parts = parts if len(parts) == 3 else re.findall(FLOAT, text)  # With decimal commas.
    if len(parts) != 3:
        raise InputError(f"{path}: the {axis.upper()}-Vector {text[:50]!r} is not three numbers")
    return numbers([" ".join(parts)], path)[0]


_SIGN = r"^#\s*(Request Name|Coordinate System|No\. of \S+ Samples)\s*:|^#.*\"Re\(Etheta\)\""
FORMATS = [far_fields.text_format("FEKO .ffe", _SIGN, _parse)]
