"""The combinations of settings that a scan fits, and the names of their folders."""

import hashlib
import itertools
import json
import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

from jaxcal.errors import InputError
from jaxcal.formats.plain import plain
from jaxcal.io.run_file.overrides import parse_value

MAX_FITS = 1000

_TOKEN = re.compile(r"""  "(?:\\.|[^"\\])*"  |  '[^']*'  |  .  """, re.VERBOSE | re.DOTALL)
_RANGE = re.compile(r"([-+]?\d{1,18})\s*\.\.\s*([-+]?\d{1,18})")
_MEANT_AS_RANGE = re.compile(r"[-+\d.e\s]*\.\.[-+\d.e\s]*")
_LONGEST_NAME = 120


def parse_vary(options: Iterable[str]) -> dict[str, list[Any]]:
    """The values of each `KEY=3..9`, `KEY=joint,isolated` or `KEY=[6,5],[8,5]`."""
    vary: dict[str, list[Any]] = {}
    for option in options:
        key, equals, text = (part.strip() for part in option.partition("="))
        if not (key and equals):
            raise InputError(f"--vary takes KEY=VALUES, as in model.c_terms=3..9, not {option!r}")
        if key in vary:
            raise InputError(f"--vary names {key} twice; list its values once, with commas")
        vary[key] = [value for item in _items(text) for value in _values(item.strip(), option)]
    return vary


def _items(text: str) -> list[str]:
    """Split at the commas that are outside brackets and quotes."""
    items, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and depth == 0:
            items.append("")
        else:
            items[-1] += token
    return items


def _values(item: str, option: str) -> list[Any]:
    if not item:
        raise InputError(f"--vary {option}: a value is empty")
    if not _MEANT_AS_RANGE.fullmatch(item):
        return [parse_value(item)]
    ends = _RANGE.fullmatch(item)
    if ends is None or int(ends[1]) > int(ends[2]):
        raise InputError(f"--vary {option}: a range rises between whole numbers, as in 3..9")
    values = range(int(ends[1]), int(ends[2]) + 1)
    _require_few(len(values))
    return list(values)


def combinations(vary: Mapping[str, Iterable[Any]]) -> list[dict[str, Any]]:
    """Every choice of one value for each key. The last key changes fastest."""
    if not vary:
        raise InputError("a scan needs a key to vary, as in --vary model.c_terms=3..9")
    axes = [_axis(key, values) for key, values in vary.items()]
    _require_few(math.prod(map(len, axes)))
    return [dict(zip(vary, values, strict=True)) for values in itertools.product(*axes)]


def _axis(key: str, values: Iterable[Any]) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"{key} needs a list of values to scan, not {values!r}")
    texts = [json.dumps(plain(value), default=str) for value in values]
    if not texts or len(set(texts)) < len(texts):
        raise InputError(f"{key} needs one or more values, all different, not [{', '.join(texts)}]")
    return [json.loads(text) for text in texts]


def _require_few(fits: int) -> None:
    if fits > MAX_FITS:
        raise InputError(f"the scan has {fits} fits, but the limit is {MAX_FITS}")


def label(combination: Mapping[str, Any]) -> str:
    """A combination as it would be typed."""
    return ", ".join(
        f"{key}={value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)}"
        for key, value in combination.items()
    )


def folder_name(combination: Mapping[str, Any]) -> str:
    """A name that depends on the values alone, so that a wider scan finds its finished fits."""
    ordered = dict(sorted(combination.items()))
    typed = label(ordered).replace(", ", ",")
    name = re.sub(r"[^a-z0-9_.,=-]+", "_", typed.lower())[:_LONGEST_NAME].strip(".")
    texts = [value for value in ordered.values() if isinstance(value, str)]
    if name == typed and all(re.fullmatch(r"(?!true$|false$)[a-z][a-z_]*", text) for text in texts):
        return name
    # What was dropped, letter case included, may be all that sets two combinations apart.
    return f"{name}-{hashlib.sha256(json.dumps(ordered).encode()).hexdigest()[:8]}"
