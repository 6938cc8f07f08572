"""Touchstone files, tidied and then read by scikit-rf."""

import io
import math
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from jaxcal.data.limits import MAX_CHANNELS, check_limit
from jaxcal.errors import InputError
from jaxcal.formats.compression import plain_suffix
from jaxcal.formats.cut_short import without_cut_row
from jaxcal.formats.input_file import InputFile
from jaxcal.formats.notes import note
from jaxcal.formats.reflections.touchstone_options import find_options, has_touchstone_content
from jaxcal.formats.registry import Format
from jaxcal.formats.tables.cells import is_number, plain_numbers, to_numbers
from jaxcal.formats.tables.delimited import between_marks, read_table
from jaxcal.formats.tables.preamble import stated_form
from jaxcal.formats.text import read_text

# Field solvers state each frequency's reference impedance in a comment.
_PORT_IMPEDANCE = re.compile(r"!\s*port impedance\s*([-+\d].*)", re.I)
_DEFINITION = re.compile(r"!\s*s-parameter uses the", re.I)
_INFORMATION = re.compile(r"^[ \t]*\[begin information\].*?\[end information\]", re.I | re.M | re.S)
_FORMS = {"ri": "real and imaginary parts", "ma": "magnitude and degrees", "db": "dB and degrees"}
_MOST_PORTS = 64


@dataclass
class _Content:
    """A file's lines, by what they are. Each row of numbers has its line number."""

    keywords: dict[str, str] = field(default_factory=dict)
    rows: list[tuple[int, list[str]]] = field(default_factory=list)
    impedances: list[str] = field(default_factory=list)
    definitions: list[str] = field(default_factory=list)


def ports_in_name(path: Path) -> int | None:
    """The N of an extension .sNp."""
    match = re.fullmatch(r"\.[sz]([1-9]\d?)p", plain_suffix(path))
    return int(match[1]) if match else None


def is_named_touchstone(file: InputFile) -> bool:
    """Whether its extension is one of Touchstone's."""
    return ports_in_name(file.path) is not None or file.suffix == ".ts"


def is_table(file: InputFile) -> bool:
    """Whether it could be read as a plain table."""
    try:
        file.parse(read_table)
    except InputError:
        return False
    return True


def _is_touchstone(file: InputFile) -> bool:
    """Its content decides, and then its name."""
    if not is_named_touchstone(file):
        return has_touchstone_content(file.first_text)
    has_options = find_options(file.text, file.path) is not None
    if has_touchstone_content(file.text) or not is_table(file):
        return True
    table = file.parse(read_table)
    names_a_form = any(heading.form for heading in table.headings)
    if has_options:  # perhaps only a stray # above a table
        return not (table.headings[0].unit and names_a_form)
    return not (stated_form(table.preamble) or names_a_form)


def read_network(path: Path) -> Any:
    """The file's frequencies `f` in Hz, matrices `s` and reference impedances `z0`.

    They are in the file's order, with any repeats.
    """
    from skrf.io.touchstone import Touchstone

    text = without_cut_row(plain_numbers(read_text(path)), path)
    check_limit(text.count("\n") // 2, MAX_CHANNELS, "pairs of lines", str(path))
    text = _INFORMATION.sub(lambda block: "\n" * block[0].count("\n"), text)
    options = find_options(text, path)
    if options is None:
        raise InputError(f"{path} has no option line, such as '# MHz S RI R 50', to give its units")
    content = _sort_lines(text, path)
    ports, records = _records(content, options.form, path)
    # scikit-rf takes a falling frequency for the start of noise data, so it is given row numbers.
    rows = (" ".join(map(repr, [n, *record[1:]])) for n, record in enumerate(records, 1))
    tidy = io.StringIO("\n".join([*_head(content, str(options), ports), *rows]))
    tidy.name = f"network.s{ports}p"
    try:
        # Network(path) is not used: it tries to unpickle the file first.
        with warnings.catch_warnings(action="ignore"):
            network = Touchstone(tidy)
            network.f = np.array([record[0] for record in records]) * network.frequency_mult
    except (ValueError, LookupError, TypeError, ArithmeticError, np.linalg.LinAlgError) as error:
        raise InputError(f"{path} is not a readable Touchstone file: {error}") from None
    if network.frequency_nb not in (None, network.f.size):
        raise InputError(
            f"{path} promises {network.frequency_nb} frequencies but has {network.f.size}"
        )
    if network.z0.shape != network.s.shape[:2] or not np.all(
        (network.z0.real > 0) & np.isfinite(network.z0)
    ):
        raise InputError(f"{path}: each port's reference impedance must be positive")
    unit = options.unit[:-2].upper().replace("K", "k") + "Hz"
    ohms = " and ".join(f"{z:g}" for z in dict.fromkeys(network.z0[0].real))
    note(
        path,
        f"Touchstone {ports}-port: {network.f.size} frequencies in {unit}, "
        f"{options.kind.upper()} as {_FORMS[options.form]}, against {ohms} Ω",
    )
    return network


def _sort_lines(text: str, path: Path) -> _Content:
    content, keyword = _Content(), ""
    started = in_impedance = False
    for number, whole in between_marks(list(enumerate(map(str.strip, text.split("\n")), 1)), path):
        line = whole.partition("!")[0].strip().strip(',;"').strip()
        more = whole[1:].split() if in_impedance and whole.startswith("!") else []
        in_impedance = bool(more) and all(map(is_number, more))
        if in_impedance:
            content.impedances[-1] += " " + " ".join(more)
        elif match := _PORT_IMPEDANCE.match(whole):
            content.impedances.append(match[1])
            in_impedance = True
        elif _DEFINITION.match(whole):
            content.definitions.append(whole)
        elif line.startswith("["):
            name, _, value = line[1:].casefold().partition("]")
            keyword = " ".join(name.split())
            content.keywords[keyword] = value.strip()
        elif line.startswith("#"):
            started = True
        elif line and keyword == "reference" and "network data" not in content.keywords:
            content.keywords[keyword] += " " + line
        elif line and started and keyword not in ("noise data", "end"):
            spaced = re.sub(r",\s|;|\"", " ", line).split()
            is_header = not content.rows and not any(map(is_number, re.split(r"[\s,;]+", line)))
            if not is_header and line.casefold() != "end":
                content.rows.append((number, spaced if len(spaced) > 1 else line.split(",")))
    return content


def _head(content: _Content, options: str, ports: int) -> Iterator[str]:
    """All that comes before the numbers, in the strict form that scikit-rf expects."""
    keywords = dict(content.keywords)
    if keywords.pop("version", "1").startswith("2") or keywords:
        yield "[Version] 2.0"
        yield f"[Number of Ports] {ports}"
    yield options
    if keywords.get("matrix format", "full") != "full":
        # The order means nothing in a triangle, and scikit-rf fills the wrong half for 21_12.
        keywords["two-port data order"] = "12_21"
    for name in (
        "two-port data order", "number of frequencies", "matrix format", "mixed-mode order",
        "reference",
    ):  # fmt: skip
        if name in keywords:
            values = keywords[name].split()
            values *= ports if name == "reference" and len(values) == 1 else 1
            yield f"[{name}] {' '.join(values)}"
    yield from content.definitions
    for ohms in content.impedances:
        yield f"! Port Impedance {ohms}"


def _records(content: _Content, form: str, path: Path) -> tuple[int, list[list[float]]]:
    """The number of ports, and each frequency's numbers, which may run over several lines."""
    rows = _numbers(content.rows, path)
    stated = content.keywords.get("number of ports", "")
    ports = int(stated) if re.fullmatch(r"[1-9]\d?", stated) else _ports_in(rows, path)
    if ports > _MOST_PORTS:
        raise InputError(f"{path}: {ports} ports is over the limit of {_MOST_PORTS}")
    triangular = content.keywords.get("matrix format", "full") != "full"
    width = 1 + (ports * (ports + 1) if triangular else 2 * ports**2)
    if ports == 2 and all(len(row) == 5 for _, row in rows) and not content.keywords:
        # A one-path analyser may write S11 and S21 alone.
        nothing = [-math.inf if form == "db" else 0.0, 0.0]
        return ports, [row + 2 * nothing for _, row in rows]
    records: list[list[float]] = []
    start = 0
    for index, (_, row) in enumerate(rows):
        if records and len(records[-1]) < width:
            records[-1] += row
        elif ports == 2 and records and _is_noise(rows[index:] if len(row) == 5 else [], records):
            break
        else:
            start = index
            records.append(list(row))
        if len(records[-1]) > width or (len(records[-1]) < width and index == len(rows) - 1):
            line, row = rows[start]
            raise InputError(
                f"{path}, line {line}: {len(row)} numbers, where a {ports}-port file has {width}"
            )
    return ports, records


def _is_noise(tail: list[tuple[int, list[float]]], records: list[list[float]]) -> bool:
    """Noise parameters follow a two-port's data, in rows of five from a lower frequency."""
    return bool(tail) and tail[0][1][0] <= records[-1][0] and all(len(r) == 5 for _, r in tail)


def _ports_in(rows: list[tuple[int, list[float]]], path: Path) -> int:
    """A frequency's first line has an odd count of numbers, and any further lines are even."""
    starts = [i for i, (_, row) in enumerate(rows[: 2 * _MOST_PORTS**2]) if len(row) % 2]
    count = sum(len(row) for _, row in rows[: starts[1] if len(starts) > 1 else None])
    ports = math.isqrt(count // 2)
    if ports and count == 1 + 2 * ports**2 and (len(starts) > 1 or not ports_in_name(path)):
        return ports
    return ports_in_name(path) or (1 if len(rows[0][1]) < 5 else 2)


def _numbers(rows: list[tuple[int, list[str]]], path: Path) -> list[tuple[int, list[float]]]:
    if not rows:
        raise InputError(f"{path} is empty of data")
    lines = np.array([number for number, row in rows for _ in row])
    values, text = to_numbers([[cell] for _, row in rows for cell in row], lines, path, " ")
    if text:
        raise InputError(f"{path}, line {text[0][0]}: {text[0][1][:40]!r} is not a number")
    remaining = iter(values[:, 0].tolist())
    return [(number, [next(remaining) for _ in row]) for number, row in rows]


FORMATS = [
    Format("Touchstone", "network", _is_touchstone, lambda file, _: file.parse(read_network))
]
