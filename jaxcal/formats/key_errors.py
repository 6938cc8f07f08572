"""Words pydantic's findings in terms of the run file's dotted keys."""

import typing
from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel, ValidationError

from jaxcal.errors import suggestion

_MOST_SHOWN = 5


def describe(error: ValidationError, root: type[BaseModel], prefix: str = "") -> str:
    """One sentence for each key at fault. Unknown keys come first: they explain missing ones."""
    unknown: dict[str, str] = {}
    wrong: dict[str, tuple[list[str], Any]] = {}
    others: dict[str, str] = {}
    for found in error.errors():
        path, table = _follow(root, found["loc"])
        kind = found["type"]
        if kind == "extra_forbidden":
            name = str(found["loc"][-1])
            key = prefix + ".".join([*path, name])
            unknown[key] = f"unknown key {key}; {suggestion(name.casefold(), table.model_fields)}"
            continue
        key = prefix + ".".join(path)
        if kind == "missing":
            others[key] = f"{key} is missing"
        elif kind == "value_error":
            others[key] = f"{key.rstrip('.')}: {found['ctx']['error']}".lstrip(": ")
        elif kind == "too_long":
            count, limit = len(found["input"]), found["ctx"]["max_length"]
            others[key] = f"{key}: {count} entries is over the limit of {limit}"
        else:
            wanted = found["msg"].removeprefix("Input should be ").replace("a valid ", "a ")
            if kind == "too_short":
                wanted = "a list that is not empty"
            elif kind in ("model_type", "dict_type"):
                wanted = "a file's path" if "file" in table.model_fields else "a table"
            wrong.setdefault(key, ([], found["input"]))[0].append(wanted.replace("a int", "an int"))
    deeper = [*unknown, *others, *wrong]
    for key, (options, value) in wrong.items():
        # A key that may be a number or a table fails as both; only the nearer miss matters.
        if key not in others and not any(other.startswith(key + ".") for other in deeper):
            choices = " or ".join(dict.fromkeys(options))
            others[key] = f"{key.rstrip('.')} must be {choices}, not {value!r:.60}"
    findings = list((unknown or others).values())
    more = len(findings) - _MOST_SHOWN
    return "\n  ".join(findings[:_MOST_SHOWN] + [f"and {more} more"] * (more > 0))


def _tables(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for part in typing.get_args(annotation):
        yield from _tables(part)


def _follow(root: type[BaseModel], location: tuple[Any, ...]) -> tuple[list[str], type[BaseModel]]:
    """The keys in an error's location, without pydantic's labels, and the last table on the way."""
    path, table, named_entries, at_leaf = [], root, False, False
    for part in location:
        if named_entries:
            path.append(str(part))
            named_entries = False
        elif not at_leaf and part in table.model_fields:
            path.append(part)
            annotation = table.model_fields[part].annotation
            named_entries = typing.get_origin(annotation) is dict
            inner = next(_tables(annotation), None)
            table, at_leaf = inner or table, inner is None
    return path, table
