"""A row of units that is shorter than its header, since some columns have no unit."""

import re
from collections.abc import Sequence
from pathlib import Path

from jaxcal.errors import InputError
from jaxcal.formats.tables.cells import is_number
from jaxcal.formats.tables.headings import parse_heading
from jaxcal.formats.tables.vocabulary import REMARKS
from jaxcal.formats.units import parse_unit

# Campbell Scientific's loggers put these under their headings.
CAMPBELL = "ts|rn|avg|smp"
# What a row of units may hold besides units.
QUALIFIER = re.compile(
    r"(?i)[\[(]?(|-+|1|deg\w*|a\.?u\.?|arb.*|none|n/a|\w+less|lin\w*|bool\w*|utc.*"
    rf"|{CAMPBELL}"
    r"|[ymdhs:/. -]{8,})[\])]?"
)
_UNITLESS = ("flag", "good", "mask", "weight", "count", "counter", "q")
_AXES = ("frequency", "time")


def is_unit_row(cells: Sequence[str]) -> bool:
    """Whether cells are mostly units. A lone unit counts only if it is the frequency's."""
    units = [unit for cell in cells if (unit := parse_unit(cell))]
    others = [cell for cell in cells if not (parse_unit(cell) or QUALIFIER.fullmatch(cell))]
    if len(units) <= len(others) or any(parse_heading(c).quantity or is_number(c) for c in others):
        return False
    return len(cells) > 1 or units[0].kind == "frequency"


def placed_units(
    units: Sequence[str], names: Sequence[str], keeps_places: bool, path: Path
) -> tuple[str, ...]:
    """A unit or a blank for each name. `keeps_places` says that a gap would have left a blank."""
    headings = [parse_heading(name) for name in names]
    bearers = [i for i, heading in enumerate(headings) if heading.quantity not in _UNITLESS]
    bearers = [i for i in bearers if not REMARKS.fullmatch(names[i])]
    kinds = [unit.kind if (unit := parse_unit(cell)) else None for cell in units]
    only_axes = all(kind in _AXES for kind in kinds)
    choices: list[Sequence[int]] = [bearers] if len(bearers) == len(units) else []
    if len(units) <= len(names) and (keeps_places or only_axes):
        choices.insert(0, range(len(units)))
    for places in choices:
        if all(
            kind is None or (i in bearers and (kind == "frequency") == _is_frequency(names, i))
            for i, kind in zip(places, kinds, strict=True)
        ):
            placed = dict(zip(places, units, strict=True))
            return tuple(placed.get(i, "") for i in range(len(names)))
    raise InputError(
        f"{path}: the row of units ({', '.join(units)[:80]}) has {len(units)} entries for "
        f"{len(names)} columns; give each column one, with - where it has no unit"
    )


def _is_frequency(names: Sequence[str], index: int) -> bool:
    named = [i for i, name in enumerate(names) if parse_heading(name).quantity == "frequency"]
    return index in named if named else index == 0 and parse_heading(names[0]).quantity != "time"
