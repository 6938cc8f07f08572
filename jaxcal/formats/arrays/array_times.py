"""Times and sidereal times in HDF5 and npz files."""

import re

import numpy as np

from jaxcal.data.times import DAY_SECONDS, unix_seconds
from jaxcal.errors import InputError
from jaxcal.formats.arrays.array_files import ArrayFile, leaf
from jaxcal.formats.arrays.stored import as_texts
from jaxcal.formats.tables.columns import bare, words
from jaxcal.formats.timestamps import parse_times

_STEMS = ("time", "times", "timestamp", "timestamps")
_TIME_NAMES = (
    *(stem + unit for unit in ("", "unix", "s", "utc", "ms", "mjd", "jd") for stem in _STEMS),
    *("unixtime", "unix", "mjd", "jd", "utc", "datetime"),
)
_SECONDS = {
    name: seconds
    for names, seconds in (
        ("s sec secs second seconds unix posix utc", 1.0),
        ("ms millisecond milliseconds", 1e-3),
        ("us µs microsecond microseconds", 1e-6),
        ("ns nanosecond nanoseconds", 1e-9),
        ("min minute minutes", 60.0),
        ("h hr hour hours", 3600.0),
        ("d day days", DAY_SECONDS),
    )
    for name in names.split()
}
# The Unix epoch in each count of days.
_JULIAN = {"mjd": 40587.0, "modifiedjulian": 40587.0, "jd": 2440587.5, "julian": 2440587.5}
# From 1980 to 2100. Any other number counts from something else, such as the start of a night.
_PLAUSIBLE = 3.15e8, 4.1e9
_HOURS = {"h": 1.0, "deg": 1 / 15, "rad": 12 / np.pi}


def array_times(file: ArrayFile) -> np.ndarray | None:
    """The array `time` in Unix seconds, which it holds unless it or its name states a unit."""
    if (name := file.find(_TIME_NAMES)) is None:
        return None
    where = f"{file.path}: {name}"
    array = file.checked(name, "fiuMSUO" if _may_hold_text(file, name) else "fiuM")
    if array.dtype.kind == "M":
        seconds = unix_seconds(array.read(), where)
    elif array.dtype.kind in "SUO":
        texts = as_texts(array.read())
        seconds = [
            unix_seconds(t, where) for t in parse_times(texts, [where] * len(texts), None, None)
        ]
    else:
        in_name = [word for word in words(leaf(name)) if word in _SECONDS or word in _JULIAN]
        seconds = in_unix_seconds(file[name], file.unit(name) or "".join(in_name[-1:]), where)
    return plausible(np.ravel(seconds), where)


def _may_hold_text(file: ArrayFile, name: str) -> bool:
    """HDF5's strings of any length are objects, but those of an npz file would be pickles."""
    dtype = file.stored(name).dtype
    return not dtype.hasobject or "vlen" in (dtype.metadata or {})


def in_unix_seconds(values: np.ndarray, unit: str, where: str) -> np.ndarray:
    """From a unit such as "ms", "MJD" or "hours since 2026-03-01"; seconds if it is empty."""
    step, *origin = re.split(r"(?i)\s+since\s+", unit, maxsplit=1)
    for name, epoch in _JULIAN.items():
        if bare(step).startswith(name):
            return (values - epoch) * DAY_SECONDS
    scales = [_SECONDS.get(word) for word in words(step) if word not in ("time", "epoch")] or [1.0]
    if None in scales:
        raise InputError(
            f"{where} is in {unit!r}, which is not understood; times may be in Unix seconds, "
            '"MJD", "JD", or a unit such as "hours since 2026-03-01"'
        )
    scale = next((each for each in scales if each != 1), 1.0)
    start = re.sub(r"(?i)\s*utc$", "", origin[0]) if origin else ""
    is_unix = not start or "epoch" in start.casefold()
    return values * scale + (0.0 if is_unix else unix_seconds(start, f"{where}: its origin"))


def plausible(seconds: np.ndarray, where: str) -> np.ndarray:
    """The times, if each is a date."""
    wrong = np.flatnonzero(~((seconds > _PLAUSIBLE[0]) & (seconds < _PLAUSIBLE[1])))
    if wrong.size:
        raise InputError(
            f"{where}: {wrong.size} of its {seconds.size} times cannot be read as dates; that of "
            f"sample {wrong[0]} is {seconds[wrong[0]]:.6g} s after 1970. Give Unix seconds, or "
            'state the unit, such as "MJD"'
        )
    return seconds


def array_lst(file: ArrayFile) -> np.ndarray | None:
    """The array `lst_hours`, or an `lst` that states its unit, in hours."""
    if (name := file.find(("lsthours", "lsth", "lstdeg", "lstrad", "lst", "lsts"))) is None:
        return None
    unit = bare(file.unit(name) or words(leaf(name))[-1].removeprefix("lst"))
    scale = next((scale for start, scale in _HOURS.items() if unit.startswith(start)), None)
    if scale is None:
        return None
    hours = file[name].ravel() * scale
    if not np.all(abs(hours) < 1e6):
        raise InputError(f"{file.path}: {name} must be finite for every time sample")
    return hours
