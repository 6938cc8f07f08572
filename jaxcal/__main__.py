"""The `jaxcal` program, and `python -m jaxcal`."""

import gc
import os
import sys
from contextlib import suppress
from pathlib import Path


def _keep_compiled_code() -> None:
    """Compiling is most of a first fit, so later commands, and workers, find it on disk."""
    with suppress(OSError, RuntimeError):  # A home that cannot be written to has no cache.
        if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
            folder = Path(
                os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "jaxcal", "jax"
            )
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
        os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")


def run() -> int:
    """Run a command in a process that ends with it."""
    # Imports and tracing make a million objects that last. Searching them for garbage, as they
    # are made and again on the way out, would take a sixth of a short fit's time.
    gc.set_threshold(200_000)
    _keep_compiled_code()
    from jaxcal.cli import main

    status = main()
    gc.freeze()
    return status


if __name__ == "__main__":
    sys.exit(run())
