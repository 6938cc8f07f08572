"""When something was measured. Times are Unix seconds, and one that names no zone is in UTC."""

from datetime import UTC, date, datetime
from typing import Any, NamedTuple

import numpy as np

from jaxcal._arrays import Array, is_traced, namespace
from jaxcal.data.coerce import as_array
from jaxcal.errors import InputError

DAY_SECONDS = 86400.0


class Clock(NamedTuple):
    """The Unix time and the LST in hours of each time sample, where its file gives them."""

    time: np.ndarray | None = None
    lst_hours: np.ndarray | None = None

    def of_samples(self, count: int) -> "Clock":
        """One value for each sample, where a single one has a start and a stop."""
        if count == 1 and self.time is not None and self.time.size == 2:
            return Clock(self.time.mean(keepdims=True))
        return self


def unix_seconds(moment: Any, what: str) -> Any:
    """A datetime, a date, an ISO 8601 text or an astropy Time in seconds. A number stays."""
    if isinstance(moment, str):
        try:
            moment = datetime.fromisoformat(moment.strip())
        except ValueError:
            raise InputError(
                f"{what} must be a date and time such as 2026-03-01T18:30:00, not {moment[:40]!r}"
            ) from None
    if isinstance(moment, datetime):
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    if isinstance(moment, date):
        return datetime(moment.year, moment.month, moment.day, tzinfo=UTC).timestamp()
    if isinstance(moment, np.ndarray | np.generic) and moment.dtype.kind == "M":
        dates = np.asarray(moment, dtype="datetime64[us]")
        return np.where(np.isnat(dates), np.nan, dates.astype(np.int64) / 1e6)
    return getattr(moment, "unix", moment)


def as_time_span(time: Any, what: str) -> Array | None:
    """[start, stop] in Unix seconds, from one moment or from two."""
    if time is None:
        return None
    if isinstance(time, list | tuple):
        seconds = [unix_seconds(moment, what) for moment in time]
    else:
        seconds = unix_seconds(time, what)
    span = as_array(seconds, what, "s")
    if span.shape not in ((), (2,)):
        raise InputError(f"{what} must be one moment or [start, stop], not of shape {span.shape}")
    span = span + namespace(span).zeros(2)
    if not is_traced(span) and not -np.inf < span[0] <= span[1] < np.inf:
        raise InputError(f"{what} must be finite, and must not stop before it starts")
    return span


def as_text(seconds: float) -> str:
    """A Unix time as a date and time in UTC."""
    return f"{np.datetime64(round(seconds), 's')}Z"
