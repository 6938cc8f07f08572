"""Progress on standard error."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Report = Callable[[str], None]

_SECONDS_BETWEEN_LINES = 5.0


@contextmanager
def reporting(enabled: bool, title: str) -> Iterator[Report]:
    """A function that shows a line: in place on a terminal, and now and then in a log."""
    if not enabled:
        yield lambda text: None
        return
    from rich.console import Console
    from rich.text import Text

    console = Console(stderr=True)
    if console.is_terminal:
        with console.status(Text(title)) as status:
            yield lambda text: status.update(Text(f"{title}: {text}"))
        return
    last = -float("inf")

    def report(text: str) -> None:
        nonlocal last
        if time.monotonic() - last > _SECONDS_BETWEEN_LINES:
            last = time.monotonic()
            console.print(Text(f"{title}: {text}"), soft_wrap=True)

    yield report
