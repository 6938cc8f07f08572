"""A record of how each file was understood, so that a misreading can be seen before a fit."""

import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from pathlib import Path

import numpy as np

from jaxcal.data.traces import Trace
from jaxcal.errors import InputWarning

_record: ContextVar[dict[Path, list[str]] | None] = ContextVar("notes", default=None)
_traces: ContextVar[dict[Path, list[Trace]] | None] = ContextVar("traces", default=None)


@contextmanager
def _gathering(variable: ContextVar) -> Iterator[dict[Path, list]]:
    by_file: dict[Path, list] = {}
    token = variable.set(by_file)
    try:
        yield by_file
    finally:
        variable.reset(token)


def recording() -> AbstractContextManager[dict[Path, list[str]]]:
    """Gather every `note` made inside, by file."""
    return _gathering(_record)


def tracing() -> AbstractContextManager[dict[Path, list[Trace]]]:
    """Gather everything that is given to `show` inside, by file."""
    return _gathering(_traces)


def show(path: Path | str, trace: Trace) -> None:
    """Keep what was read from a file, for the page that draws a run's inputs."""
    if (record := _traces.get()) is not None:
        traces = record.setdefault(Path(path), [])
        if not any(
            other.label == trace.label and np.array_equal(other.values, trace.values, True)
            for other in traces
        ):
            traces.append(trace)


def note(path: Path | str, line: str) -> None:
    """Say one thing about how a file was read: a column and its unit, or what was flagged."""
    if (record := _record.get()) is not None:
        lines = record.setdefault(Path(path), [])
        if line not in lines:
            lines.append(line)


def warn_about(path: Path | str, finding: str) -> None:
    """Warn that a file may not mean what it was taken to."""
    warnings.warn(f"{path}: {finding}", InputWarning, stacklevel=3)
