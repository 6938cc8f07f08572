"""Dates and times as loggers write them."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo

from jaxcal.errors import InputError

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*\.?"
# Hours east of Greenwich. Names with several meanings, such as CST, IST and BST, are left out.
_ZONES: dict[str, float] = {
    "z": 0,
    "utc": 0,
    "ut": 0,
    "gmt": 0,
    "wet": 0,
    "west": 1,
    "cet": 1,
    "cest": 2,
    "mez": 1,
}
_ZONES |= {"mesz": 2, "eet": 2, "eest": 3, "sast": 2, "awst": 8, "aest": 10, "aedt": 11, "jst": 9}
_ZONES |= {"est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "hst": -10, "nzst": 12}
_ZONES |= {"msk": 3, "acst": 9.5, "nzdt": 13, "kst": 9, "akst": -9, "akdt": -8}
_OFFSET = r"[-+]\d\d?(?::?\d\d)?(?![\d.])"
_NAME = r"z|utc?|mes?z|(?!out|hot|set|test)[a-z]{2,3}t"
CLOCK = re.compile(
    r"(?<![\d:])(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r"(?: ?(?P<half>[ap])\.?m\b\.?)?"
    rf"(?P<zone> ?(?:{_NAME})(?:{_OFFSET})?\b|{_OFFSET}| [-+]\d\d:?\d\d(?![\d.]))?",
    re.IGNORECASE,
)
_LATER_ZONE = re.compile(
    rf"\b(?:UTC|GMT)(?: ?{_OFFSET})?|(?<=\()[A-Z]{{2,3}}T(?=\))|\bMSK\b"
    r"|\b(?:Africa|America|Antarctica|Asia|Atlantic|Australia|Europe|Indian|Pacific|US)/[\w/]+"
)
_OTHER_CLOCKS = [
    (re.compile(pattern, re.IGNORECASE), usual)
    for pattern, usual in (
        (r"(\d\d?)h(\d\d)m(\d\d)s", r"\1:\2:\3"),
        (r"(:\d\d:\d\d):(\d{3})\b", r"\1.\2"),
        (r"(?<= )(\d\d?) ?([ap]m)\b(?! \d\d?:)", r"\1:00 \2"),
        (r"\b([ap]m) (\d\d?:[\d:.]+)(?![\d:.]| ?[ap]m)", r"\2 \1"),
    )
]
_COMPACT = re.compile(r"(?<!\d)(\d{4})-?(\d\d)-?(\d\d)[T_ -]?(\d\d)[-.]?(\d\d)[-.]?(\d\d)(?!\d)")
_DAY_OF_YEAR = re.compile(r"(?<!\d)(\d{4})[:_-](\d{3})[:_T ]")
_NUMERIC = re.compile(r"(?<!\d)(\d{1,4})([-/._])(\d\d?)\2(\d{4}|\d\d?)(?!\d)")
_NAMED = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"(?P<year>\d{{4}})[-/ ]{_MONTH}[-/ ](?P<day>\d\d?)",
        rf"(?P<day>\d\d?)\.?[-/ ]?{_MONTH},?[-/ ]?(?P<year>\d{{4}}|\d\d)(?!\d)",
        rf"{_MONTH}[-/ ]+(?P<day>\d\d?)(?:st|nd|rd|th)?[-/, ]+(?P<year>\d{{4}})",
    )
]
_ORDERS = ("dmy", "mdy", "ymd")


def parse_zone(text: str) -> tzinfo | None:
    """A zone such as "+08:00", "UTC-5", "AWST" or "Australia/Perth"."""
    match = re.fullmatch(r"([a-z]*) ?(?:([-+])(\d\d?):?(\d\d)?)?", text.strip().casefold())
    if match and (match[1] in _ZONES or (match[2] and not match[1])):
        hours = int(match[3] or 0) + int(match[4] or 0) / 60
        hours = _ZONES.get(match[1], 0) + (-hours if match[2] == "-" else hours)
        return timezone(timedelta(hours=hours)) if abs(hours) < 24 else None
    from zoneinfo import ZoneInfo

    try:
        return ZoneInfo(text) if "/" in text else None
    except (KeyError, ValueError, OSError):
        return None


def zone_in(text: str) -> tzinfo | None:
    """The zone that a heading or a comment names, as in "Time (UTC+8)"."""
    names = "|".join(name for name in _ZONES if name not in ("z", "west", "wet"))
    pattern = rf"(?i)(?<![a-z])(?:{names})(?: ?{_OFFSET})?(?![a-z])|[a-z]+/[a-z_]+|[-+]\d\d:\d\d"
    return next(filter(None, map(parse_zone, re.findall(pattern, text[:200]))), None)


def parse_times(
    texts: Sequence[str], places: Sequence[str], order: str | None, zone: tzinfo | None
) -> list[datetime]:
    """The date and time in each text. `zone` is for those that name none, or an unknown one.

    The order of day and month is `order`, or else the only one that suits every date.
    """
    parts = [_split(text, place, zone) for text, place in zip(texts, places, strict=True)]
    readings: dict[str, list[datetime]] = {}
    failures = []
    for each in [order] if order else _ORDERS:
        times: list[datetime] = []
        try:
            times.extend(
                (_date(rest, each) + since).replace(tzinfo=tz) for rest, since, tz in parts
            )
            readings[each] = times
        except (ValueError, OverflowError):
            failures.append(len(times))
        if each == "dmy" and readings and not any(_is_open(rest) for rest, _, _ in parts):
            break
    if not readings:
        raise _not_a_time(texts[max(failures)], places[max(failures)])
    first, *others = readings.values()
    if any(other != first for other in others):
        raise InputError(
            f"{places[0]}: the order of day and month in {texts[0][:40]!r} is ambiguous; "
            "give date_order = " + " or ".join(f'"{each}"' for each in readings)
        )
    return first


def from_number(value: float) -> datetime | None:
    """The time that is given as a Julian date, modified or not, or as Unix time."""
    unix = datetime(1970, 1, 1, tzinfo=UTC)
    for epoch in (40587, 2440587.5):
        if 7300 < value - epoch < 40000:
            return unix + timedelta(seconds=round((value - epoch) * 86400, 3))
    for per_second in (1, 1e3, 1e6, 1e9):
        if 6e8 < value / per_second < 4e9:
            return unix + timedelta(seconds=value / per_second)
    return None


def from_serial(days: float) -> datetime | None:
    """The time that a spreadsheet saved as a count of days, in the years 2000 to 2049."""
    if not 36526 <= days < 54789:
        return None
    return datetime(1899, 12, 30) + timedelta(seconds=round(days * 86400))


def _not_a_time(text: str, place: str) -> InputError:
    if not text.strip():
        return InputError(f"{place} has no date and time, which start and stop need")
    return InputError(
        f"{place}: expected a date and time such as 2022-11-12 08:59:25 in {text[:60]!r}"
    )


def _split(text: str, place: str, zone: tzinfo | None) -> tuple[str, timedelta, tzinfo | None]:
    """The text without its time of day, that time, and its zone."""
    plain = _DAY_OF_YEAR.sub(r"\1:\2 ", _COMPACT.sub(r"\1-\2-\3 \4:\5:\6", text[:200]))
    for pattern, usual in _OTHER_CLOCKS:
        plain = pattern.sub(usual, plain)
    clock = CLOCK.search(plain)
    if clock is None:
        raise _not_a_time(text, place)
    hour, minute = int(clock["hour"]), int(clock["minute"])
    second = float((clock["second"] or "0").replace(",", "."))
    if hour > (12 if clock["half"] else 24) or minute > 59 or second >= 61:
        raise _not_a_time(text, place)
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] in "pP")
    later = _LATER_ZONE.search(plain, clock.end())
    named = clock["zone"] or (later[0] if later else None)
    if named and (zone := parse_zone(named) or zone) is None:
        raise InputError(
            f"{place}: the zone {named.strip()!r} is unknown or has several meanings; "
            'give time_zone, as in "+05:30"'
        )
    rest = f"{plain[: clock.start()]} {plain[clock.end() :]}"
    return rest, timedelta(hours=hour, minutes=minute, seconds=second), zone


def _is_open(text: str) -> bool:
    match = _NUMERIC.search(text)
    return match is not None and len(match[1]) < 4


def _date(text: str, order: str) -> datetime:
    if match := _NUMERIC.search(text):
        parts = dict(zip("ymd" if len(match[1]) == 4 else order, match.group(1, 3, 4), strict=True))
        year, month, day = parts["y"], int(parts["m"]), parts["d"]
    elif match := _DAY_OF_YEAR.search(text):
        return datetime.strptime(f"{match[1]} {match[2]}", "%Y %j")
    elif match := next(filter(None, (pattern.search(text) for pattern in _NAMED)), None):
        year, month, day = match["year"], _MONTHS.index(match["month"].lower()) + 1, match["day"]
    elif match := re.search(r"(?<!\d)(\d{4})(\d\d)(\d\d)(?!\d)", text):
        year, month, day = match[1], int(match[2]), match[3]
    else:
        raise ValueError(text)
    if len(year) not in (2, 4):
        raise ValueError(text)
    return datetime(int(year) + 2000 * (len(year) == 2), month, int(day))
