"""What the lines above a table state about its numbers."""

import re
from collections.abc import Sequence

from jaxcal.formats.units import Unit, parse_unit, spelled_out

_ABOUT_UNITS = re.compile(r"(?i)(?:(?<![a-z])units?(?![a-z])|(?<!\d )\bin\b)(.*)")
_LABELLED = re.compile(
    r"(?i)\W*(?:\w+ )?(?:temp(?:erature)?|resistance|angle|phase|scale|freq\w*|power)s? ?[:=(\[]"
    r"([^,;\t]{1,20})[,;\t]*"
)
_FORM = re.compile(
    r"(?i)\W*(?:(?:data )?format\W+|[kmg]?hz\s+s\s+)?(db|ma|ri)(?:\s+r\s*[\d.]+)?\W*"
)
_OHMS = re.compile(
    r"(?i)(?:(?:\bz_?[0o]|\bz_?ref|(?:reference|system|port) impedance)(?:\W*ohms?)?[^\w.]+"
    r"|hz\s+s\s+(?:db|ma|ri)\s+r\s*)(\d+(?:\.\d*)?)(?![\de])"
)


def stated_unit(preamble: Sequence[str], kinds: Sequence[str]) -> Unit | None:
    """The one unit of these kinds in lines such as "Units: dBm" or "Temperatures in °C"."""
    found: set[Unit | None] = set()
    for line in preamble:
        if (match := _LABELLED.fullmatch(line[:200])) and (unit := parse_unit(match[1])):
            found.add(unit)
        elif match := _ABOUT_UNITS.search(spelled_out(line[:200])):
            rest = re.sub(r"(?i)deg\s+(?=[cfk])", "deg", match[1])
            words = re.findall(r"[^\s,;:=()\[\]\"]+", rest)
            only_first = match[0].casefold().startswith("in")
            for before, word in zip(["", *words], words[: 1 if only_first else None], strict=False):
                # "23 °C" is a value, and a lone letter counts only if it ends the line.
                if not before[-1:].isdigit() and (len(word) > 1 or word == words[-1]):
                    found.add(parse_unit(word))
    units = [unit for unit in found if unit and unit.kind in kinds]
    return units[0] if len(units) == 1 else None


def unit_of(name: str, comments: Sequence[str]) -> str | None:
    """The unit that a comment gives a named column, as in "tsky: mK" or "sigma is in K"."""
    link = r"(?:, units?:| ?[:=(\[]| (?:is |are )?in\b)"
    pattern = rf"(?i)(?<!\w){re.escape(name)}{link} ?([^,;)\]}}]{{1,20}})(?:[,;)\]}}]|$)"
    about = (line[:200] for line in comments if name and name.casefold() in line.casefold())
    matches = (re.search(pattern, line) for line in about)
    return next((match[1] for match in matches if match and parse_unit(match[1])), None)


def stated_form(preamble: Sequence[str]) -> str | None:
    """The "ri", "ma" or "db" that stands on a line of its own."""
    matches = (_FORM.fullmatch(line[:200]) for line in reversed(preamble))
    return next((match[1].casefold() for match in matches if match), None)


def stated_impedance(preamble: Sequence[str]) -> float | None:
    """The ohms in a line such as "Z0 = 75"."""
    matches = (_OHMS.search(line[:200]) for line in reversed(preamble))
    return next((float(match[1]) for match in matches if match), None) or None
