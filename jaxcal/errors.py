"""The exceptions and warnings that jaxcal raises on purpose."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType


class InputError(ValueError):
    """A file, setting or array cannot be used. The message names the cause."""


class InputWarning(UserWarning):
    """An input is usable but looks mistaken, or was only partly readable."""


class InferenceError(RuntimeError):
    """A fit could not be completed. The message names likely causes and cures."""


class MisfitError(InputError, InferenceError):
    """A fit failed because the data lie too far from the model. The message names the spectra."""


class MissingExtraError(ImportError):
    """An optional dependency is not installed. The message names the extra that brings it."""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"this needs {module}, which comes with jaxcal's {extra!r} extra: "
            f'in a clone of jaxcal, run pip install ".[{extra}]"'
        ) from error


def suggestion(unknown: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or else all of them."""
    names = list(known)
    nearest = difflib.get_close_matches(unknown, names, n=1)
    return f"did you mean {nearest[0]!r}?" if nearest else f"the choices are {', '.join(names)}"


def some_of(names: Iterable[str], most: int = 6) -> str:
    """The first few names, and how many more there are."""
    names = list(names)
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
