"""Runs independent pieces of work in other processes on this machine."""

import logging
import os
import pickle
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import as_completed
from concurrent.futures.process import BrokenProcessPool
from typing import Any

import jax

# Each holds its own JAX and its own copy of the data.
_MOST_BY_DEFAULT = 4

_log = logging.getLogger(__name__)


def default_workers() -> int:
    """One for each core that this process may use, up to a few."""
    from loky import cpu_count

    return min(cpu_count(), _MOST_BY_DEFAULT) if jax.default_backend() == "cpu" else 1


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
    import cloudpickle

    try:
        cloudpickle.dumps(works)
    except (pickle.PicklingError, AttributeError, TypeError):
        _log.info("This model cannot be sent to other processes, so one does all the work")
        return False
    return True


def _in_pool(works: Sequence[Callable[[], Any]], workers: int) -> Iterator[tuple[int, Any]]:
    # A fork could deadlock JAX's threads, and Python's own spawn would run the user's script again.
    from loky import ProcessPoolExecutor, cpu_count

    env = {"PJRT_NPROC": str(max(cpu_count() // workers, 1)), **_cache_settings()}
    pool = ProcessPoolExecutor(workers, initializer=_start, initargs=(os.getpid(),), env=env)
    try:
        futures = {pool.submit(_attempt, work): index for index, work in enumerate(works)}
        for future in as_completed(futures):
            if isinstance(error := future.exception(), BrokenProcessPool):
                raise error
            yield futures[future], error or future.result()
    finally:
        pool.shutdown(kill_workers=True)


def _cache_settings() -> dict[str, str]:
    """This process's settings of JAX's compilation cache, as environment variables."""
    return {
        name.upper(): str(value)
        for name, value in jax.config.values.items()
        if name.startswith(("jax_compilation_cache", "jax_persistent_cache", "jax_enable_compilat"))
        if value is not None
    }


def _start(parent: int) -> None:
    """A worker ends soon after its parent is killed."""

    def watch() -> None:
        while psutil.pid_exists(parent) and os.getppid() == first_parent:
            time.sleep(0.2)
        os._exit(0)

    import psutil

    first_parent = os.getppid()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
    jax.config.update("jax_enable_x64", True)


def _attempt(work: Callable[[], Any]) -> Any:
    try:
        return work()
    except Exception as error:
        return error
