"""The rows of a log that lie between `start` and `stop`."""

import re
from datetime import UTC, datetime, tzinfo
from pathlib import Path

import numpy as np

from jaxcal.errors import InputError
from jaxcal.formats.keys import TemperatureFile
from jaxcal.formats.notes import note, warn_about
from jaxcal.formats.tables.columns import Table
from jaxcal.formats.timestamps import (
    CLOCK,
    from_number,
    from_serial,
    parse_times,
    parse_zone,
    zone_in,
)

_PARTS = ("year", "month", "day", "hour", "minute", "second")
_BEFORE_HOURS = re.compile(r" (?=[-+]\d\d$)")
_BEFORE_A_WORD = re.compile(r'(?<=\d)[",;|\s]{1,9}(?=[a-zA-Z])')


def row_times(table: Table, lines: list[str], keys: TemperatureFile) -> list[datetime]:
    """Each row's date and time, with a zone if the file or `time_zone` gives one."""
    clocks = [i for i, heading in enumerate(table.headings) if heading.quantity == "time"]
    clocks = [i for i in clocks if "offset" not in table.headings[i].words]
    stated = " ".join(table.heading(i) for i in clocks or [0])
    about_zones = [line for line in table.preamble if re.search(r"(?i)zone|\btz\b|times\b", line)]
    zone = _given_zone(keys, table.path) or zone_in(" ".join([stated, *about_zones]))
    if zone is None and (unknown := re.search(r"\b(?!LST)[A-Z]{1,2}[SD]T\b", stated)):
        warn_about(
            table.path, f"the zone {unknown[0]} is not known, and is ignored; give time_zone"
        )
    places = [f"{table.path}, line {number}" for number in table.lines]
    names = [re.sub(r"[^a-z]", "", name.casefold()) for name in table.names]
    if set(_PARTS[:5]) <= set(names):
        columns = [
            table[names.index(part)] if part in names else 0 * table.lines for part in _PARTS
        ]
        texts = [
            "{:.0f}-{:.0f}-{:.0f} {:.0f}:{:02.0f}:{:06.3f}".format(*row)
            for row in zip(*columns, strict=True)
        ]
        return parse_times(texts, places, None, zone)
    texts = _stamps(table, lines)
    for index in [] if ":" in texts[0] else clocks or [0]:
        times = [from_number(value) for value in table.values[:, index].tolist()]
        # A spreadsheet's count of days is much like a modified Julian date.
        if all(times) and (table.values[0, index] > 1e6 or "jd" in table.headings[index].name):
            return list(filter(None, times))
        times = [from_serial(value) for value in table.values[:, index].tolist()]
        if all(times) and index in clocks and not table.headings[index].unit:
            note(table.path, f"times: {table.label(index)}, as a spreadsheet's count of days")
            return [time.replace(tzinfo=zone) for time in times if time]
    pattern = re.search(r"(dd\W?mm\W?yy)|(mm\W?dd\W?yy)", stated.casefold())
    order = keys.date_order or (pattern and ("dmy" if pattern[1] else "mdy"))
    return parse_times(_with_zones(table, texts), places, order, zone)


def _with_zones(table: Table, texts: list[str]) -> list[str]:
    """Put each row's zone, where that has a column of its own, after its time of day."""
    index = table.find(["tz", "timezone", "utcoffset", "gmtoffset"])
    if index is None:
        return texts
    zones = table.cells.get(index) or list(map(_as_offset, table.values[:, index].tolist()))
    if not all(map(parse_zone, set(zones))):
        return texts
    ends = [(clock.end() if (clock := CLOCK.search(text)) else 0) for text in texts]
    return [f"{t[:end]} {zone} {t[end:]}" for t, end, zone in zip(texts, ends, zones, strict=True)]


def _as_offset(hours: float) -> str:
    return f"{'-' if hours < 0 else '+'}{abs(hours) // 1:02.0f}:{abs(hours) % 1 * 60:02.0f}"


def _stamps(table: Table, lines: list[str]) -> list[str]:
    """Each row's words, which hold its time. A date such as 20240301 was read as a number."""
    if not table.names:
        # PM, or a zone, may have a field of its own.
        rows = (_BEFORE_A_WORD.sub(" ", lines[number - 1]) for number in table.lines)
        return [row.replace(",", " , ") for row in rows]
    # Of a local time and one in a named zone, the latter comes first and so is read.
    order = sorted(range(table.width), key=lambda i: zone_in(table.heading(i)) is None)
    columns = [
        [_BEFORE_HOURS.sub("", cell) for cell in table.cells.get(i, ())]
        or [f"{value:.0f}" for value in table.values[:, i]]
        for i in order
        if i in table.text or (table.headings[i].quantity == "time" and table.values[0, i] > 1e7)
    ]
    return [" ".join(row) for row in zip(*columns, strict=True)] or [""] * table.lines.size


def _given_zone(keys: TemperatureFile, path: Path) -> tzinfo | None:
    zone = parse_zone(keys.time_zone or "")
    if keys.time_zone and zone is None:
        raise InputError(
            f'{path}: time_zone must be like "+08:00" or "Australia/Perth", not {keys.time_zone!r}'
        )
    return zone


def in_seconds(times: list[datetime], keys: TemperatureFile, path: Path) -> np.ndarray:
    """Unix seconds. Times with no zone are in `time_zone`, or else in UTC."""
    zone = _given_zone(keys, path) or UTC
    return np.array([time.replace(tzinfo=time.tzinfo or zone).timestamp() for time in times])


def in_window(times: list[datetime], keys: TemperatureFile, path: Path) -> np.ndarray:
    """True from `start` to `stop`. Times with no zone are in `time_zone`, or else in UTC."""
    zone = _given_zone(keys, path)
    start, stop = (
        parse_times([text], [f"{path}: {name}"], keys.date_order, zone)[0] if text else None
        for name, text in (("start", keys.start), ("stop", keys.stop))
    )
    seconds = np.array([time.replace(tzinfo=time.tzinfo or UTC).timestamp() for time in times])

    def inside(assumed: tzinfo) -> np.ndarray:
        low, high = (
            end.replace(tzinfo=end.tzinfo or assumed).timestamp() if end else default
            for end, default in ((start, -np.inf), (stop, np.inf))
        )
        return (low <= seconds) & (seconds <= high)

    chosen, local = inside(UTC), inside(times[0].tzinfo or UTC)
    cure = "start and stop are taken as UTC, which the log is not in; give their zone, or time_zone"
    if not chosen.any():
        raise InputError(
            f"{path} has no readings from start to stop: it runs from {times[seconds.argmin()]} "
            f"to {times[seconds.argmax()]}" + f"; {cure}" * bool(local.any())
        )
    if local.any() and np.any(local != chosen):
        warn_about(path, cure)
    if times[0].tzinfo is None and any(end and end.utcoffset() for end in (start, stop)):
        warn_about(
            path, "its times name no zone that is known, and are taken as UTC; give time_zone"
        )
    kept = np.flatnonzero(chosen)
    note(path, f"{kept.size} of {chosen.size} rows, from {times[kept[0]]} to {times[kept[-1]]}")
    return chosen
