"""Runs fits on a dask.distributed cluster.

Workers are sent the data and send back results, so they need not see the files. The scheduler
gives the fit of a worker that dies to another.
"""

import logging
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from importlib import metadata
from typing import Any

import jax

from jaxcal.errors import InferenceError, InputError, import_extra
from jaxcal.inference import Result
from jaxcal.workflow.fitting import PreparedFit
from jaxcal.workflow.folder import Draw, draw_report

Attempt = tuple[Result, Draw | None] | Exception

_log = logging.getLogger(__name__)


@contextmanager
def connect(scheduler: str) -> Iterator[Any]:
    """A client of the scheduler at an address such as `tcp://127.0.0.1:8786`."""
    distributed = import_extra("distributed", "cluster")
    try:
        client = distributed.Client(scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a dask scheduler at {scheduler!r}: {error}") from None
    with client:
        if not client.nthreads():
            _log.warning("The scheduler has no workers yet; the fits will wait for one")
        yield client


def fit_remotely(
    client: Any, fits: Sequence[PreparedFit], report: bool
) -> Iterator[tuple[int, Attempt]]:
    """Each fit's index and outcome, in the order that they finish."""
    for index, outcome in run_remotely(client, [partial(_fit, each, report) for each in fits]):
        if not isinstance(outcome, Exception):
            outcome = outcome[0], _drawn(outcome[1]) if report else None
        yield index, outcome


def run_remotely(
    client: Any, works: Sequence[Callable[[], Any]]
) -> Generator[tuple[int, Any], None, None]:
    """Each one's index, and its value or its error, in the order that they finish."""
    distributed = import_extra("distributed", "cluster")
    version = metadata.version("jaxcal")
    futures = {
        client.submit(_run, _Parcel(work), version, pure=False): index
        for index, work in enumerate(works)
    }
    for future in distributed.as_completed(list(futures), loop=client.loop):
        index = futures.pop(future)
        try:
            outcome = future.result()
        except Exception as error:
            outcome = error
        yield index, outcome
        future.release()


class _Parcel:
    """Hides work from dask, which would take a dataclass apart and call its constructor again."""

    def __init__(self, work: Callable[[], Any]) -> None:
        self.work = work


def _drawn(page: str | None) -> Draw:
    # If the worker could not draw the page, this process tries, and so gets to report the error.
    return draw_report if page is None else lambda _: page


def _run(parcel: _Parcel, version: str) -> Any:
    # Here and not once on connecting, because workers may join or restart at any time.
    jax.config.update("jax_enable_x64", True)
    if (own := metadata.version("jaxcal")) != version:
        raise InferenceError(f"a worker has jaxcal {own}, but this run was started by {version}")
    return parcel.work()


def _fit(prepared: PreparedFit, report: bool) -> tuple[Result, str | None]:
    result = prepared.fit(prepared.run.model())
    try:
        return result, draw_report(result) if report else None
    except Exception:
        return result, None
