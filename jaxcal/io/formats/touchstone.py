"""Touchstone files, tidied and then read by scikit-rf."""

import io
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from jaxcal.data.limits import MAX_CHANNELS, check_limit
from jaxcal.errors import InputError
from jaxcal.io.formats.cells import is_number, to_numbers
from jaxcal.io.formats.text import read_text

_OPTIONS = (("ghz", "mhz", "khz", "hz"), ("s", "z", "y", "g", "h"), ("ma", "db", "ri"))
# Field solvers state each frequency's reference impedance in a comment.
_MEANINGFUL_COMMENT = re.compile(r"!\s*(port impedance\s*[-+\d]|s-parameter uses the)", re.I)


def read_network(path: Path) -> Any:
    """The file's frequencies `f` in Hz, matrices `s` and reference impedances `z0`."""
    from skrf.io.touchstone import Touchstone

    text = io.StringIO(_tidy(read_text(path), path))
    text.name = path.name
    try:
        # Network(path) is not used: it tries to unpickle the file first.
        with warnings.catch_warnings(action="ignore"):
            network = Touchstone(text)
    except (ValueError, LookupError, TypeError, ArithmeticError, np.linalg.LinAlgError) as error:
        raise InputError(f"{path} is not a readable Touchstone file: {error}") from None
    if network.f.size == 0:
        raise InputError(f"{path} is empty of data")
    if network.frequency_nb not in (None, network.f.size):
        raise InputError(
            f"{path} promises {network.frequency_nb} frequencies but has {network.f.size}"
        )
    if network.z0.shape != network.s.shape[:2] or not np.all(network.z0.real > 0):
        raise InputError(f"{path}: each port's reference impedance must be positive")
    return network


def _tidy(text: str, path: Path) -> str:
    """The same content in the strict form that scikit-rf expects."""
    check_limit(text.count("\n") // 2, MAX_CHANNELS, "pairs of lines", str(path))
    kept: list[str] = []
    rows: list[tuple[int, list[str]]] = []
    has_options = plain = False
    for number, whole in enumerate(text.replace("\u2212", "-").split("\n"), 1):
        line = whole.partition("!")[0].strip().strip(',;"').strip()
        if _MEANINGFUL_COMMENT.match(whole.strip()):
            kept.append(whole.strip())
            plain = False
        elif line.startswith("["):
            kept.append(line)
            plain = False
        elif line.startswith("#"):
            if not has_options and (options := _option_line(line, path)):
                has_options, plain = True, not kept
                kept.append(options)
        elif line and has_options:
            spaced = re.sub(r",\s|;|\"", " ", line).split()
            rows.append((number, spaced if len(spaced) > 1 else line.split(",")))
            kept.append("")
    if not has_options:
        raise InputError(f"{path} has no option line, such as '# MHz S RI R 50', to give its units")
    numbers = _numbers(rows, path)
    if plain and path.suffix.lower() in (".s1p", ".s2p"):
        numbers = _whole_rows(numbers, [number for number, _ in rows], path)
        return "\n".join([kept[0], *(" ".join(row) for row in numbers)])
    remaining = iter(numbers)
    return "\n".join(line or " ".join(next(remaining)) for line in kept)


def _option_line(line: str, path: Path) -> str | None:
    """The options in their usual order, with defaults; the standard allows any order."""
    line = re.sub(r"(?<=\d),(?=\d)", ".", line[1:].casefold())
    tokens = re.sub(r"\br(?=\d)", "r ", re.sub("[,;]", " ", line)).split()
    ohms = [token for token in tokens if is_number(token)]
    known = {"r", "ohm", "ohms", *ohms, *(option for group in _OPTIONS for option in group)}
    unknown = [token for token in tokens if token not in known]
    if unknown and 2 * len(unknown) < len(tokens) - len(ohms):
        raise InputError(f"{path}: the option line has an unknown option, {unknown[0]!r}")
    if unknown or (ohms and "r" not in tokens):
        return None  # a comment, written with the wrong mark
    unit, kind, form = (next((t for t in tokens if t in group), group[0]) for group in _OPTIONS)
    if kind not in "sz":
        raise InputError(f"{path} holds {kind.upper()} parameters; export S parameters instead")
    return f"# {unit} {kind} {form} r {' '.join(ohms) or 50}"


def _numbers(rows: list[tuple[int, list[str]]], path: Path) -> list[list[str]]:
    """Each line's numbers, with decimal points."""
    if not rows:
        raise InputError(f"{path} is empty of data")
    lines = np.array([number for number, row in rows for _ in row])
    values, text = to_numbers([[cell] for _, row in rows for cell in row], lines, path, " ")
    if text:
        raise InputError(f"{path}, line {text[0][0]}: {text[0][1][:40]!r} is not a number")
    remaining = map(repr, values[:, 0].tolist())
    return [[next(remaining) for _ in row] for _, row in rows]


def _whole_rows(rows: list[list[str]], lines: list[int], path: Path) -> list[list[str]]:
    """One- and two-ports have a line for each frequency. Sort them, and drop noise parameters."""
    width = 3 if path.suffix.lower() == ".s1p" else 9
    last_full = max((i for i, row in enumerate(rows) if len(row) == width), default=len(rows))
    tail = rows[last_full + 1 :]
    if width == 9 and tail and all(len(row) == 5 for row in tail):
        is_noise = float(tail[0][0]) <= float(rows[last_full][0])
        rows = rows[: last_full + 1] if is_noise else rows
    for line, row in zip(lines, rows, strict=False):
        if len(row) != width:
            raise InputError(
                f"{path}, line {line}: {len(row)} numbers, where a {path.suffix} file has {width}"
            )
    return sorted(rows, key=lambda row: float(row[0]))
