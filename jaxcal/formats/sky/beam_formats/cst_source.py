"""CST's far-field source, .ffs: sections under `//` titles, then the fields at each frequency."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from jaxcal.errors import InputError
from jaxcal.formats.sky.beam_formats import far_fields
from jaxcal.formats.sky.beam_formats.far_fields import Pattern, blocks, numbers, numeric_lines


def _parse(text: str, path: Path) -> Iterator[Pattern]:
    axes = {"x": np.array([1.0, 0, 0]), "z": np.array([0, 0, 1.0])}
    freq: list[float] = []
    tables = []
    for mark, block in blocks(text, r"^//(.*)"):
        title = mark[1].casefold()
        lines = numeric_lines(block)
        if axis := re.match(r"\s*([xz])-?axis", title):
            axes[axis[1]] = numbers(lines, path, 3)[0]
        elif "re(e_theta)" in title:
            tables.append(numbers(lines, path, 6))
        elif re.search(r"frequency(?! samples)", title):
            listed = numbers(lines, path, 1)[:, 0] / 1e6
            # Each frequency follows its three powers.
            freq.extend(listed[3::4] if "power" in title else listed)
    if len(tables) != len(freq):
        raise InputError(f"{path} lists {len(freq)} frequencies, but holds {len(tables)} patterns")
    for one, rows in zip(freq, tables, strict=True):
        power = (rows[:, 2:] ** 2).sum(axis=1)
        pattern = far_fields.spherical(one, rows[:, 1], rows[:, 0], power)
        yield far_fields.in_model_axes(pattern, axes["x"], axes["z"], path)


FORMATS = [far_fields.text_format("CST far-field source", r"^//.*Re\(E_Theta\)", _parse)]
