"""The `jaxcal` program, and `python -m jaxcal`."""

import gc
import sys


def run() -> int:
    """Run a command in a process that ends with it."""
    # Imports and tracing make a million objects that last. Searching them for garbage, as they
    # are made and again on the way out, would take a sixth of a short fit's time.
    gc.set_threshold(200_000)
    from jaxcal.cli import main

    status = main()
    gc.freeze()
    return status


if __name__ == "__main__":
    sys.exit(run())
