"""Hands the keys of `[sky]` down to each `[skies.NAME]`."""

from collections.abc import Collection
from typing import Any

from jaxcal.errors import suggestion

# A sky that gives one of a pair does not inherit the other.
_RIVALS = {"loss": "cable", "cable": "loss", "sigma_q": "sigma_k", "sigma_k": "sigma_q"}


def with_shared_sky(run: Any, known: Collection[str]) -> Any:
    """The run file's table, with `[sky]` merged into the named skies if there are any."""
    if not isinstance(run, dict) or not run.get("skies"):
        return run
    shared, skies = run.get("sky", {}), run["skies"]
    if not isinstance(shared, dict) or not isinstance(skies, dict):
        return run
    for key in shared:
        if key not in known:
            raise ValueError(f"unknown key sky.{key}; {suggestion(key.casefold(), known)}")
    skies = {name: _merged(shared, own) for name, own in skies.items()}
    return run | {"sky": None, "skies": skies}


def overridden_keys(run: dict[str, Any]) -> list[str]:
    """The dotted keys of a valid run file's `[sky]` that none of its named skies inherits."""
    if not run.get("skies"):
        return []
    # With its name in place of each value, the merged skies show where their values came from.
    named = {
        key: {each: _Name(f"sky.{key}.{each}") for each in value}
        if isinstance(value, dict)
        else _Name(f"sky.{key}")
        for key, value in (run.get("sky") or {}).items()
    }
    inherited = {name for own in run["skies"].values() for name in _names(_merged(named, own))}
    return [str(name) for name in _names(named) if name not in inherited]


class _Name(str):
    """A key's name, as opposed to any text that a run file holds."""


def _names(value: Any) -> list[_Name]:
    if isinstance(value, dict):
        return [name for each in value.values() for name in _names(each)]
    return [value] if isinstance(value, _Name) else []


def _merged(shared: dict[str, Any], own: Any) -> Any:
    if not isinstance(own, dict):
        return own
    inherited = {key: value for key, value in shared.items() if _RIVALS.get(key) not in own}
    return inherited | {key: _completed(shared.get(key), value) for key, value in own.items()}


def _completed(shared: Any, own: Any) -> Any:
    """One of the two may name the file, and the other give only the options for reading it."""
    tables = [{"file": each} if isinstance(each, str | list) else each for each in (shared, own)]
    if not all(isinstance(table, dict) for table in tables):
        return own
    both_name_files = all({"file", "source"} & set(table) for table in tables)
    return own if both_name_files else tables[0] | tables[1]
