"""Records which values of an object are read, so that a setting with no effect can be named."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any

from jaxcal.errors import some_of

# These read every value, in order to copy, check or compare an object and not to use it.
_BOOKKEEPING = {"replace", "_replace", "__post_init__", "__eq__", "__hash__", "__repr__"}


class Reads:
    """The attributes of `Watched` objects that were read."""

    def __init__(self) -> None:
        # Each object is kept, so that no other can take its id.
        self._names: dict[int, tuple[Any, set[str]]] = {}
        self._shared: set[int] = set()
        self._values: set[tuple[type, str, str]] | None = None

    def add(self, owner: Any, name: str) -> None:
        """Count an attribute as read."""
        self._names.setdefault(id(owner), (owner, set()))[1].add(name)

    def share(self, owner: Any) -> None:
        """Say that an equal object may be read in place of this one, as by a cache."""
        self._names.setdefault(id(owner), (owner, set()))
        self._shared.add(id(owner))

    def is_shared(self, owner: Any) -> bool:
        """Whether `share` was told of it."""
        return id(owner) in self._shared

    def has(self, owner: Any, name: str, shared: bool = False) -> bool:
        """Whether it was read: from this object or, if `shared`, with this value from any other."""
        if name in self._names.get(id(owner), (None, ()))[1]:
            return True
        if shared and self._values is None:
            self._values = {
                _by_value(other, key) for other, keys in self._names.values() for key in keys
            }
        return shared and _by_value(owner, name) in (self._values or ())


def _by_value(owner: Any, name: str) -> tuple[type, str, str]:
    value = vars(owner).get(name)
    return (
        type(owner),
        name,
        repr(value) if isinstance(value, str | int | float | list | tuple) else "",
    )


_reads: ContextVar[Reads | None] = ContextVar("reads", default=None)


@contextmanager
def watching() -> Iterator[Reads]:
    """Record every attribute of a `Watched` object that is read inside. Query it afterwards."""
    reads = Reads()
    token = _reads.set(reads)
    try:
        yield reads
    finally:
        _reads.reset(token)


def share(owner: Any) -> None:
    """`Reads.share`, if reads are being recorded."""
    if (reads := _reads.get()) is not None:
        reads.share(owner)


def no_effect(names: list[str], reason: str) -> list[str]:
    """The one warning that these keys have no effect, if there are any."""
    if len(names) > 1:
        return [f"{some_of(names, 12)} have no effect, each for this reason: {reason}"]
    return [f"{name} has no effect: {reason}" for name in names]


class Watched:
    """A base class for settings. Code should read one only where its value matters."""

    if not TYPE_CHECKING:  # It would hide misspelt attributes from the type checker.

        def __getattribute__(self, name: str) -> Any:
            if (reads := _reads.get()) is not None and name[0] != "_":
                caller = sys._getframe(1).f_code.co_name  # noqa: SLF001
                if caller not in _BOOKKEEPING:
                    reads.add(self, name)
            return super().__getattribute__(name)
