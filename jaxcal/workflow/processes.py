"""Runs independent pieces of work in other processes on this machine."""

import logging
import multiprocessing
import os
import pickle
import signal
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.connection import Connection, wait
from typing import Any

import jax

# Each holds its own JAX and its own copy of the data.
_MOST_BY_DEFAULT = 4

_log = logging.getLogger(__name__)


def default_workers() -> int:
    """One for each core that this process may use, up to a few."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_BY_DEFAULT)


def run_locally(
    works: Sequence[Callable[[], Any]], workers: int
) -> Generator[tuple[int, Any], None, None]:
    """Each one's index, and its value or its error, in the order that they finish.

    What the other processes cannot be sent, or leave undone by dying, is done in this one.
    """
    left = dict(enumerate(works))
    if workers > 1 and len(works) > 1 and _can_be_sent(works):
        try:
            for index, outcome in _in_pool(works, min(workers, len(works))):
                del left[index]
                yield index, outcome
        except BrokenProcessPool:
            _log.warning("A worker died, perhaps for want of memory; going on in one process")
    for index, work in left.items():
        yield index, _attempt(work)


def _can_be_sent(works: Sequence[Callable[[], Any]]) -> bool:
    try:
        pickle.dumps(works)
    except (pickle.PicklingError, AttributeError, TypeError):
        _log.info("This model cannot be sent to other processes, so one does all the work")
        return False
    return True


def _in_pool(works: Sequence[Callable[[], Any]], workers: int) -> Iterator[tuple[int, Any]]:
    # JAX has threads, so a fork could deadlock.
    context = multiprocessing.get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(workers, context, _start, (lifeline,))
    try:
        futures = {pool.submit(_attempt, work): index for index, work in enumerate(works)}
        for future in as_completed(futures):
            if isinstance(error := future.exception(), BrokenProcessPool):
                raise error
            yield futures[future], error or future.result()
    finally:
        held.close()
        pool.shutdown(cancel_futures=True)
        lifeline.close()


def _start(lifeline: Connection) -> None:
    """A worker ends as soon as its parent lets go of the line, or is killed."""

    def watch() -> None:
        wait([lifeline])
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
    jax.config.update("jax_enable_x64", True)


def _attempt(work: Callable[[], Any]) -> Any:
    try:
        return work()
    except Exception as error:
        return error
