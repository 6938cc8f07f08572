"""Runs a command under a cap, and measures its time and memory."""

import contextlib
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time

# Settings of the caller's shell that a new user would not have. Without Python's bytecode, which
# pip writes as it installs, imports take several times as long.
_TUNING = ("JAX_", "XLA_", "OMP_", "OPENBLAS_", "MKL_", "PYTHONDONTWRITEBYTECODE")


class Unfinished(Exception):
    """The process reached the cap."""


class Failed(Exception):
    """A part could not be measured."""


def measure(command, cap, environment=None):
    """Wall seconds, CPU seconds and peak resident gigabytes of a command."""
    plain = {name: value for name, value in os.environ.items() if not name.startswith(_TUNING)}
    with tempfile.TemporaryFile("w+", errors="replace") as log:
        started = time.perf_counter()
        process = subprocess.Popen(
            command,
            env=plain | (environment or {}),
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
        timer = threading.Timer(cap, _stop_group, [process.pid])
        timer.start()
        try:
            _, status, usage = os.wait4(process.pid, 0)
            seconds = time.perf_counter() - started
            process.returncode = os.waitstatus_to_exitcode(status)
        finally:
            timer.cancel()
            _stop_group(process.pid)
        if process.returncode and seconds >= cap:
            raise Unfinished
        if process.returncode:
            log.seek(0)
            words = " ".join(map(str, command))
            raise Failed(f"status {process.returncode}\n{words}\n{log.read()[-4000:]}")
    return {
        "seconds": seconds,
        "cpu_seconds": usage.ru_utime + usage.ru_stime,
        "gigabytes": usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9,
    }


def _stop_group(leader):
    """Stop a process and the workers of its pool."""
    with contextlib.suppress(ProcessLookupError):
        os.killpg(leader, signal.SIGKILL)
