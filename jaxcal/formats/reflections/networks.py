"""What the readers of reflections and two-ports share about Touchstone files."""

from typing import Any

import numpy as np

from jaxcal.data.reflection import scattering_matrices
from jaxcal.errors import InputError
from jaxcal.formats.files import Files
from jaxcal.formats.keys import ComplexFile
from jaxcal.formats.reflections.repeats import without_repeats
from jaxcal.formats.reflections.touchstone import (
    is_named_touchstone,
    is_table,
)
from jaxcal.formats.reflections.touchstone_options import find_options
from jaxcal.formats.registry import find_format

# Analysers write 0, -200 dB, a constant -100 dB, or 0 dB at 0°, for what they did not measure.
_NOTHING, _FLOOR = 1.01e-10, 1.01e-5


def is_network(keys: ComplexFile, files: Files) -> bool:
    """Whether a file is to be read as whole S matrices, as Touchstone is, and not as a table."""
    file = files.open(keys.file)
    if find_format("table", file) or not find_format("network", file):
        return False
    if not is_named_touchstone(file):
        return not keys.columns and keys.weights is None and keys.flags is None
    # Without an option line, `format` says how to read the numbers as a table.
    return not keys.format or find_options(file.text, file.path) is not None or not is_table(file)


def load_network(keys: ComplexFile, files: Files) -> Any:
    """The network in a file that `is_network`."""
    file = files.open(keys.file)
    found = find_format("network", file)
    assert found is not None
    return found.read(file, keys)


def load_matrices(keys: ComplexFile, files: Files) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rising frequencies, the S matrices against 50 Ω, and the matrices as they were stated."""
    path = files.path(keys.file)
    network = load_network(keys, files)
    stated = {"freq_unit": network.frequency_unit, "format": network.format}
    stated["impedance"] = network.z0[0, 0]
    for option in (*stated, "columns", "weights", "flags", "freq_column", "angle_unit"):
        if (given := getattr(keys, option, None)) is not None and given != stated.get(option):
            raise InputError(f"{path}: {option} does not apply to a Touchstone file")
    try:
        with np.errstate(all="ignore"):
            freq, matrices = scattering_matrices(network, in_order=False)
    except np.linalg.LinAlgError:
        raise InputError(f"{path} cannot be renormalised to 50 Ω") from None
    return *without_repeats(freq, matrices, path), network.s


def is_zero(values: np.ndarray) -> bool:
    """Whether an S-parameter is nothing at every frequency."""
    is_floor = np.all(values == values[0]) and abs(values[0]) < _FLOOR
    return bool(is_floor or np.all(abs(values) < _NOTHING))


def is_placeholder(values: np.ndarray) -> bool:
    """Whether an S-parameter is exactly 0, or exactly 1, at every frequency."""
    return is_zero(values) or bool(np.all(values == 1))
