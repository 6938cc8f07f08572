"""The weights, flags, masks and counts among a file's arrays, each in its own sense."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jaxcal.errors import InputError
from jaxcal.formats.arrays.array_files import ArrayFile, leaf, member, parent
from jaxcal.formats.arrays.array_pieces import Layout, long_axes, pieces_of, suits
from jaxcal.formats.notes import note, warn_about
from jaxcal.formats.tables.columns import Column
from jaxcal.formats.tables.headings import parse_heading

_SENSES = ("weight", "count", "good", "flag", "mask")
_ABOUT_DATA = (*_SENSES, "frequency", "time", "variance", "sigma", "precision")
_PLAIN = ("weight", "weights", "flag", "flags", "flagged")
_TALLIES = {"n", "num", "count", "fraction", "frac"}
_OF_TIME = {"time", "times", "cycle", "cycles", "integration", "integrations"}


class Mark(NamedTuple):
    """An array that says which samples to use: a "flag" where it is not zero, else where it is."""

    name: str
    sense: str
    at: tuple[int, ...] = ()
    along_time: bool = False
    label: str = ""


def find_marks(
    file: ArrayFile,
    used: Sequence[str],
    layout: Layout,
    weights: Column | None,
    flags: Column | None,
) -> list[Mark]:
    """Those that the user named, and those that belong with the arrays in use."""
    near = file.beside(used[0])
    senses = {file.named(flags): "flag"} if flags is not None else {}
    if weights is not None and (name := file.named(weights)) not in senses:
        senses = {name: _sense_as_weights(file, name, layout)} | senses
    for name in near.names:
        if name in senses or name in used or not (sense := _sense(file, name)):
            continue
        if not long_axes(file, name) or is_about_another(near, name, used):
            continue
        is_plain = file.heading(name).name in _PLAIN and weights is None and flags is None
        if suits(file, name, layout) or is_plain:
            if is_plain or sense in ("weight", "count") or _is_whole(file, name, layout):
                senses[name] = _mask_sense(file, name, layout) if sense == "mask" else sense
        elif parent(name) == parent(used[0]):
            warn_about(file.path, f"{name} is not used: its shape is not the spectrum's")
    return [
        Mark(name, sense, along_time=not _OF_TIME.isdisjoint(file.heading(name).words[:1]))
        for name, sense in senses.items()
        if sense != "nothing"
    ]


def is_about_another(file: ArrayFile, name: str, used: Sequence[str]) -> bool:
    """Whether an array such as "hot_flags" or "hot/flags" goes with other data than these."""
    if parent(name) != parent(used[0]) and member(parent(name), leaf(used[0])) in file.names:
        return True
    words = set(file.heading(name).words)
    sharing = [
        other
        for other in file.names
        if words.intersection((heading := parse_heading(leaf(other))).words)
        and heading.quantity not in _ABOUT_DATA
        and file.stored(other).dtype.kind in "fiu"
        and long_axes(file, other)
    ]
    return bool(sharing) and set(sharing).isdisjoint(used)


def _sense(file: ArrayFile, name: str) -> str | None:
    heading, kind = file.heading(name), file.stored(name).dtype.kind
    if kind not in "fiub":
        return None
    if heading.quantity == "count":
        is_vague = heading.name == "samples" or (heading.name in ("n", "count") and kind == "f")
        return None if is_vague else "count"
    if heading.quantity in ("flag", "mask") and _TALLIES.intersection(heading.words):
        return None
    of_group = parse_heading(leaf(parent(name))).quantity
    if of_group in ("flag", "mask") and heading.quantity != "good":
        return of_group
    return heading.quantity if heading.quantity in _SENSES else None


def _is_whole(file: ArrayFile, name: str, layout: Layout) -> bool:
    values = np.nan_to_num(next(pieces_of(file, name, layout)))
    return bool(np.all(values == values.round()))


def _share_set(file: ArrayFile, name: str, layout: Layout) -> float:
    pieces = pieces_of(file, name, layout)
    return sum(np.count_nonzero(np.nan_to_num(piece)) for piece in pieces) / float(np.prod(layout))


def _sense_as_weights(file: ArrayFile, name: str, layout: Layout) -> str:
    if file.heading(name).quantity != "flag":
        return "weight"
    if _share_set(file, name, layout) <= 0.5:
        note(file.path, f"{name} is given as `weights`, but holds flags")
        return "flag"
    warn_about(
        file.path, f"{name} is given as `weights`, so its zeros are flagged; else give `flags`"
    )
    return "weight"


def _mask_sense(file: ArrayFile, name: str, layout: Layout) -> str:
    """Some masks mark what to drop, as NumPy's do, and some what to keep."""
    share = _share_set(file, name, layout)
    if share in (0, 1):
        return "nothing"
    cure = f'give flags = "{name}" if zero is good, or weights = "{name}" if zero is bad'
    if share >= 0.5:
        raise InputError(f"{file.path}: cannot tell which samples {name!r} flags; {cure}")
    warn_about(file.path, f"the samples where {name!r} is not zero are flagged; to confirm, {cure}")
    return "flag"


def sizing(marks: Sequence[Mark]) -> Mark | None:
    """The one that sets each sample's weight. Weights already allow for the number of samples."""
    return next((mark for sense in _SENSES[:2] for mark in marks if mark.sense == sense), None)


def weights_of(file: ArrayFile, marks: Sequence[Mark], layout: Layout) -> Iterator[np.ndarray]:
    """Each piece's weights, which are zero where anything flags a sample."""
    readers = [pieces_of(file, m.name, layout, m.at, m.along_time) for m in marks]
    tallies = [0] * len(marks)
    for first in range(0, layout.times, layout.rows):
        used = np.ones((min(layout.rows, layout.times - first), layout.channels), dtype=bool)
        sizes: np.ndarray | float = 1.0
        for index, mark in enumerate(marks):
            values = next(readers[index])
            wrong = np.isinf(values) | (values < 0) | (np.isnan(values) & (mark.sense == "weight"))
            if mark.sense in ("weight", "count") and wrong.any():
                raise InputError(f"{file.path}: {mark.name} must be zero or positive")
            good = (abs(values) > 0) != (mark.sense == "flag")
            tallies[index] += good.size - np.count_nonzero(good)
            used &= good
            sizes = values if mark is sizing(marks) else sizes
        if first + layout.rows >= layout.times:
            _note_tallies(file, marks, tallies, layout)
        yield np.where(used, sizes, 0.0)


def _note_tallies(
    file: ArrayFile, marks: Sequence[Mark], tallies: Sequence[int], layout: Layout
) -> None:
    total = f"{layout.times * layout.channels} {'samples' if layout.times > 1 else 'channels'}"
    for mark, tally in zip(marks, tallies, strict=True):
        why = f"{mark.label or mark.name} is {'set' if mark.sense == 'flag' else 'zero'}"
        weighs = "; it weights the rest" * (mark is sizing(marks) and layout.times > 1)
        note(file.path, f"{tally} of {total} flagged where {why}{weighs}")
