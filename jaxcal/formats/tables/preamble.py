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
_IN_DECIBELS = re.compile(
    r"(?i)(?:power|psd|spectrum|scale)[a-z :=]{0,30}[(\[](db[\w/]{0,6})[)\]](?!\W*\d)"
    r"|(?<![a-z])(db) ?[=:] ?(?:true|yes|on)\b"
)


def stated_decibels(preamble: Sequence[str]) -> Unit | None:
    """The unit in a line such as "power spectral density [dB/Hz]" or "dB=True"."""
    matches = (_IN_DECIBELS.search(line[:200]) for line in preamble)
    return next((parse_unit(match[1] or match[2]) for match in matches if match), None)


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
