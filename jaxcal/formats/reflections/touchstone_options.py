"""The option line of a Touchstone file, by which such a file is also recognised."""

import re
from pathlib import Path
from typing import NamedTuple

from jaxcal.errors import InputError
from jaxcal.formats.tables.cells import is_number

_GROUPS = {
    "unit": ("ghz", "mhz", "khz", "hz"),
    "kind": ("s", "z", "y", "g", "h"),
    "form": ("ma", "db", "ri"),
}
_HASH_LINE = re.compile(r'^[ \t"]*#([^!\n]*)', re.MULTILINE)
_VERSION = re.compile(r"^[ \t]*\[version\][ \t]*\d", re.IGNORECASE | re.MULTILINE)


class Options(NamedTuple):
    """The options, with the standard's defaults."""

    unit: str = "ghz"
    kind: str = "s"
    form: str = "ma"
    ohms: str = "50"

    def __str__(self) -> str:
        return f"# {self.unit} {self.kind} {self.form} r {self.ohms}"


def _stated(line: str) -> dict[str, str] | None:
    """What a line after its # states, in any order; None if it is a comment with the wrong mark."""
    line = re.sub(r"(?<=\d),(?=\d)", ".", line[:200].casefold())
    line = re.sub(r"\(?([\d.]+)[-+]0\.?0*j\)?", r"\1", line)  # as scikit-rf has written it
    tokens = re.sub(r"\br(?=\d)", "r ", re.sub('[,;"]', " ", line)).split()
    ohms = [token for token in tokens if is_number(token)]
    stated = {key: token for key, group in _GROUPS.items() for token in tokens if token in group}
    unknown = [t for t in tokens if t not in ("r", "ohm", "ohms", *ohms, *stated.values())]
    if unknown:
        return {"unknown": unknown[0]} if 2 * len(unknown) < len(tokens) - len(ohms) else None
    if ohms and "r" not in tokens:
        return None
    return stated | ({"ohms": " ".join(x.removesuffix(".0") for x in ohms)} if ohms else {})


def has_touchstone_content(text: str) -> bool:
    """Whether the text has a version, or an option line that no table's header could be."""
    lines = filter(None, map(_stated, _HASH_LINE.findall(text[:200_000])))
    return _VERSION.search(text[:200_000]) is not None or any(
        "form" in line and ("kind" in line or "ohms" in line or line["form"] == "ri")
        for line in lines
    )


def find_options(text: str, path: Path) -> Options | None:
    """The options, if there is an option line. An empty # is one only if there is no other."""
    parsed = ((line, _stated(line)) for line in _HASH_LINE.findall(text))
    lines = [(line, found) for line, found in parsed if found is not None]
    sound = [(line, found) for line, found in lines if "unknown" not in found]
    if len(sound) < len(lines) and not any(found for _, found in sound):
        unknown = next(found["unknown"] for _, found in lines if "unknown" in found)
        raise InputError(f"{path}: the option line has an unknown option, {unknown!r}")
    if not sound:
        return None
    first, fullest = max(sound, key=lambda each: len(each[1]))
    options = Options(**fullest)
    for line, found in sound:
        if any(getattr(options, key) != value for key, value in found.items()):
            raise InputError(
                f"{path} has two option lines that differ, '#{first.rstrip()}' and "
                f"'#{line.rstrip()}'; keep one"
            )
    if options.kind not in "sz":
        raise InputError(
            f"{path} holds {options.kind.upper()} parameters; export S parameters instead"
        )
    return options
