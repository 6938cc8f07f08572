"""Runs fits on a dask.distributed cluster.

Workers are sent the data and send back results, so they need not see the files. The scheduler
gives the fit of a worker that dies to another.
"""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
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
    distributed = import_extra("distributed", "cluster")
    version = metadata.version("jaxcal")
    futures = {
        client.submit(_fit, _Parcel(prepared), report, version, pure=False): index
        for index, prepared in enumerate(fits)
    }
    for future in distributed.as_completed(list(futures), loop=client.loop):
        index = futures.pop(future)
        try:
            result, page = future.result()
        except Exception as error:
            yield index, error
        else:
            yield index, (result, _drawn(page) if report else None)
        future.release()


class _Parcel:
    """Hides a fit from dask, which would take a dataclass apart and call its constructor again."""

    def __init__(self, prepared: PreparedFit) -> None:
        self.prepared = prepared


def _drawn(page: str | None) -> Draw:
    # If the worker could not draw the page, this process tries, and so gets to report the error.
    return draw_report if page is None else lambda _: page


def _fit(parcel: _Parcel, report: bool, version: str) -> tuple[Result, str | None]:
    # Here and not once on connecting, because workers may join or restart at any time.
    jax.config.update("jax_enable_x64", True)
    if (own := metadata.version("jaxcal")) != version:
        raise InferenceError(f"a worker has jaxcal {own}, but the scan was started by {version}")
    result = parcel.prepared.fit(parcel.prepared.run.model())
    try:
        return result, draw_report(result) if report else None
    except Exception:
        return result, None
