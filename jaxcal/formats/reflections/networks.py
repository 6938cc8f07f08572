"""What the readers of reflections and two-ports share about Touchstone files."""

import numpy as np

from jaxcal.data.reflection import scattering_matrices
from jaxcal.errors import InputError
from jaxcal.formats.files import Files, holds_arrays
from jaxcal.formats.keys import ComplexFile
from jaxcal.formats.reflections.repeats import without_repeats
from jaxcal.formats.reflections.touchstone import ports_in_name, read_network
from jaxcal.formats.reflections.touchstone_options import find_options, has_touchstone_content
from jaxcal.formats.tables.delimited import read_table
from jaxcal.formats.tables.preamble import stated_form
from jaxcal.formats.text import read_text

# Analysers write 0, -200 dB, a constant -100 dB, or 0 dB at 0°, for what they did not measure.
_NOTHING, _FLOOR = 1.01e-10, 1.01e-5


def is_touchstone(keys: ComplexFile, files: Files) -> bool:
    """Whether a file is to be read as Touchstone. Its content decides, and then its name."""
    path = files.path(keys.file)
    if holds_arrays(path):
        return False
    text = files.parse(keys.file, read_text)
    if ports_in_name(path) is None and path.suffix.lower() != ".ts":
        as_table = keys.columns or keys.weights is not None or keys.flags is not None
        return not as_table and has_touchstone_content(text)
    has_options = find_options(text, path) is not None
    if has_touchstone_content(text):
        return True
    try:
        table = files.parse(keys.file, read_table)
    except InputError:
        return True
    if has_options:  # perhaps only a stray # above a table
        return not (table.headings[0].unit and any(heading.form for heading in table.headings))
    return not (keys.format or stated_form(table.preamble) or any(h.form for h in table.headings))


def load_matrices(keys: ComplexFile, files: Files) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rising frequencies, the S matrices against 50 Ω, and the matrices as they were stated."""
    path = files.path(keys.file)
    network = files.parse(keys.file, read_network)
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
