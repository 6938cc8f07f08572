"""What a run keeps of how its reflections were corrected."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from jaxcal.data.analyser.sweeps import Sweep
from jaxcal.errors import InputError, suggestion
from jaxcal.physics import Kit, Line


class Corrections(NamedTuple):
    """The sweep behind each part's reflection, and the kits and lines in them, all by name."""

    sweeps: dict[str, Sweep]
    kits: dict[str, Kit]
    lines: dict[str, Line]


def named(tables: Mapping[str, Any], name: Any, group: str) -> Any:
    """What a run file's table `[group.name]` describes."""
    if not isinstance(name, str) or name not in tables:
        hint = f"; {suggestion(str(name), tables)}" if tables else ""
        raise InputError(f"there is no [{group}.{name}]{hint}")
    return tables[name]
