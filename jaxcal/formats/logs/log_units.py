"""The unit of a temperature's readings: as stated, and refused where it is no temperature."""

import re

import numpy as np

from jaxcal.errors import InputError
from jaxcal.formats.keys import TemperatureFile
from jaxcal.formats.notes import warn_about
from jaxcal.formats.tables.columns import Table
from jaxcal.formats.tables.headings import Heading, parse_heading
from jaxcal.formats.tables.preamble import stated_unit
from jaxcal.formats.units import CELSIUS, KELVIN, Unit, parse_unit

_ELECTRICAL = {"r", "res", "rt", "rth", "rntc", "v", "vout", "vin"}
_RAW = {"thermistor", "ntc", "rtd", "pt100", "pt1000", "raw", "adc"}


def column_unit(table: Table, index: int, keys: TemperatureFile, is_coded: bool) -> Unit:
    """The unit of a log's column. `is_coded` says that its sensors are numbered as EDGES-3's."""
    heading = table.headings[index]
    if not (heading.unit or keys.unit) and (label := table.units.get(index)):
        warn_about(
            table.path, f"the unit of {table.label(index)}, {label!r}, is not known; give `unit`"
        )
    above = table.preamble[-1] if table.preamble and not table.names else ""
    if (
        not heading.unit
        and not re.search(r"(?<![a-zA-Z])\d", above)
        and parse_heading(above).kind in ("temperature", "resistance")
    ):
        heading = parse_heading(above)
    stated = stated_unit(table.preamble, ("temperature", "resistance")) or (
        CELSIUS if is_coded else None
    )
    readings = table.values[:, index]
    beside = [h.unit for h in table.headings if h.unit and h.unit.offset]
    if beside and not (keys.unit or heading.unit or stated) and np.any(readings < 200):
        raise InputError(
            f"{table.path}: {table.label(index)} states no unit, and other columns are in "
            f"{beside[0].symbol}; give `unit`"
        )
    return temperature_unit(heading, readings, keys, stated, f"{table.path}: {table.label(index)}")


def temperature_unit(
    heading: Heading, readings: np.ndarray, keys: TemperatureFile, stated: Unit | None, what: str
) -> Unit:
    """`unit`, or else the heading's, or else one `stated` elsewhere in the file, or else kelvin."""
    stated = heading.unit or stated
    given = parse_unit(keys.unit or "")
    if stated and stated.kind != "temperature":
        raise InputError(
            f"{what} is in {stated.symbol}, not a temperature; convert it with the sensor's own "
            "curve, or choose another with `columns`"
        )
    if not (stated or given) and _is_another_quantity(heading):
        raise InputError(
            f"{what} is by its heading not a temperature; choose another with `columns`, or if "
            "it is one, give `unit`"
        )
    if given:
        if stated and stated != given and not heading.lone_letter:
            warn_about(
                what, f"it is headed {stated.symbol}, but is read in {given.symbol}, as `unit` says"
            )
        return given
    finite = readings[np.isfinite(readings) & (readings != 0)]
    level = float(np.median(finite)) if finite.size else 300.0
    if heading.lone_letter and _letter_may_be_a_channel(heading, stated, level):
        raise InputError(f"{what} ends in a letter that may be a channel or a unit; give `unit`")
    is_raw = not _RAW.isdisjoint(heading.words) and not 250 < level < 450
    if not stated and (90 < level < 200 or level > 2e4 or is_raw):
        warn_about(what, f"it states no unit, and {level:g} is taken as kelvin; give `unit`")
    return stated or KELVIN


def _is_another_quantity(heading: Heading) -> bool:
    if heading.quantity:
        return heading.quantity in ("resistance", "other", "power", "q")
    return heading.name == "sensorunits" or not _ELECTRICAL.isdisjoint(heading.words)


def _letter_may_be_a_channel(heading: Heading, stated: Unit | None, level: float) -> bool:
    """Whether the readings of "Load C" look like kelvin, or those of "Input C" do not."""
    if stated is None:
        return level < 200
    is_plain = stated != CELSIUS and heading.name.startswith("temp")
    return bool(stated.offset) and level > 200 and not is_plain
