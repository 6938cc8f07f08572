"""Changes to a run file's keys, as `--set model.c_terms=7` gives them."""

import tomllib
from collections.abc import Mapping
from typing import Any

from jaxcal.errors import InputError
from jaxcal.formats.plain import plain

_FILE_KEYS = (
    "spectrum",
    "s11",
    "loss",
    "cable",
    "temperature",
    "loss_temperature",
    "beam_correction",
    "calibrated_with",
    "open",
    "short",
    "load",
)


def parse_value(text: str) -> Any:
    """A TOML value. What is not TOML, or is a date, is a string."""
    try:
        table = tomllib.loads(f"value = {text}")
    except (ValueError, RecursionError):
        return text.strip()
    if len(table) == 1 and isinstance(table["value"], str | int | float | list | dict):
        return table["value"]
    return text.strip()


def parse_override(text: str) -> tuple[str, Any]:
    """Split `model.c_terms=7` into its dotted key and its value."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"{text!r} is not KEY=VALUE, such as model.c_terms=7")
    return key.strip(), parse_value(value)


def apply_overrides(table: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A plain copy of the table with each dotted key set. A value of None removes the key."""
    changed = plain(table)
    for key, value in overrides.items():
        *parents, last = _parts(key)
        if parents[:1] == ["priors"] and len(parents) > 1 and last not in ("mean", "sd"):
            parents, last = ["priors"], ".".join([*parents[1:], last])
        elif parents[:1] == ["priors"] and len(parents) > 2:
            parents = ["priors", ".".join(parents[1:])]
        inner = changed
        for depth, name in enumerate(parents):
            if name in _FILE_KEYS and isinstance(inner.get(name), str | list):
                inner[name] = {"file": inner[name]}
            inner = inner.setdefault(name, {})
            if not isinstance(inner, dict):
                raise InputError(
                    f"cannot set {key}: {'.'.join(parents[: depth + 1])} is a value, not a table"
                )
        if value is None:
            inner.pop(last, None)
        else:
            inner[last] = plain(value)
    return changed


def _parts(key: str) -> list[str]:
    """The names in a dotted key. One that holds a dot is quoted, as in TOML."""
    if '"' not in key and "'" not in key:
        parts = [part.strip() for part in key.split(".")]
    else:
        parts, inner = [], parse_value(f"{{{key} = 0}}")
        while isinstance(inner, dict) and len(inner) == 1:
            name, inner = next(iter(inner.items()))
            parts.append(name)
    if not parts or not all(parts):
        raise InputError(f"{key!r} is not a dotted key, such as model.c_terms")
    return parts
