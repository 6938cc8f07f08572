"""Raw three-position spectra in the .acq format, through read-acq."""

import re
import tempfile
import warnings
from collections import deque
from collections.abc import Iterator
from contextlib import closing
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from jaxcal.data.limits import MAX_BINARY_BYTES, MAX_SAMPLES, check_limit
from jaxcal.data.times import Clock, unix_seconds
from jaxcal.errors import InputError, InputWarning, import_extra
from jaxcal.formats.arrays import array_pieces
from jaxcal.formats.compression import open_unpacked, unpacked_size
from jaxcal.formats.input_file import InputFile
from jaxcal.formats.keys import COLUMN_KEYS, SpectrumFile
from jaxcal.formats.notes import note
from jaxcal.formats.registry import Format
from jaxcal.formats.spectra.raw_spectrum import power_ratio
from jaxcal.formats.spectra.series import Piece, Series
from jaxcal.formats.timestamps import parse_times

# Three switch positions, of four characters each.
_BYTES_PER_SAMPLE = 12
_STARTS_CYCLE = b"# swpos 0"


def read_acq(path: Path) -> Series:
    """The q of the file's whole switch cycles, which are its time samples."""
    size = unpacked_size(path, MAX_SAMPLES * _BYTES_PER_SAMPLE)
    check_limit(size // _BYTES_PER_SAMPLE, MAX_SAMPLES, "samples", str(path))
    started, cycles, dropping, padded = 0, 0, 0, False
    with open_unpacked(path) as file:
        for line in file:
            padded = padded or b"\0" in line
            if line.startswith(b"#"):
                started, cycles = started + 1, cycles + line.startswith(_STARTS_CYCLE)
                dropping += re.search(rb"data_drops +[1-9]", line[:200]) is not None
    if started < 3:
        raise InputError(f"{path} has no whole switch cycle: it is cut short, or not an .acq file")
    with closing(_decoded(path, 1)) as first:
        freq, *_ = next(first, [None])
    if freq is None:
        raise InputError(f"{path} has no whole switch cycle: it is cut short or damaged")

    stamps: list[bytes] = []

    def pieces() -> Iterator[Piece]:
        whole = 0
        found: list[bytes] = []
        for own, q, times in _decoded(path, array_pieces.PIECE_VALUES * _BYTES_PER_SAMPLE):
            if not np.array_equal(own, freq):
                raise InputError(f"{path}: its channels change after {whole} cycles")
            whole += len(q)
            found.extend(times)
            yield Piece(q)
        stamps[:] = found
        note(path, f"q from the three powers of {whole} switch cycles, in {freq.size} channels")
        if dropping:
            note(path, f"{dropping} spectra report dropped data; they are used")
        if started != 3 * whole or padded:
            warnings.warn(
                f"{path} is truncated or damaged: only its {whole} whole cycles are used",
                InputWarning,
                stacklevel=2,
            )

    def clock() -> Clock:
        # Only decoding tells which cycles are whole.
        if not stamps:
            deque(pieces(), maxlen=0)
        texts = [stamp.decode("ascii", "replace") for stamp in stamps]
        times = parse_times(texts, [str(path)] * len(texts), None, None)
        return Clock(np.array([unix_seconds(time, str(path)) for time in times]))

    return Series(str(path), freq, cycles, pieces, "q", clock=cache(clock))


def _decoded(path: Path, size: int) -> Any:
    """The frequencies, q[time, channel] and times of each part of about `size` bytes."""
    library = import_extra("read_acq.read_acq", "acq")
    with tempfile.TemporaryDirectory() as folder:
        part = Path(folder) / "part.acq"
        for lines in _parts(path, size):
            with part.open("wb") as file:
                file.writelines(lines)
            try:
                with warnings.catch_warnings(action="ignore"):
                    _, powers, header = library.decode_file(part, progress=False)
                    freq = header.frequencies
            except (library.ACQError, ValueError, LookupError, StopIteration, SystemError) as error:
                raise InputError(f"{path} is not a readable .acq file: {error!s:.200}") from None
            if powers[0].size:
                q = power_ratio(*(power.T for power in powers))
                if freq.size < q.shape[1]:
                    raise InputError(
                        f"{path}: its header gives {freq.size} channels, its data {q.shape[1]}"
                    )
                yield freq[: q.shape[1]], q, np.array(header.data["times"], "S")[:, 0]


def _parts(path: Path, size: int) -> Iterator[list[bytes]]:
    """The header with some cycles, since read-acq decodes only whole files.

    Each part but the first starts with a sound spectrum, from which read-acq takes the channels.
    Lines that a crash left with NULs in would decode as powers, and are left out.
    """
    header: list[bytes] = []
    lines: list[bytes] = []
    held = 0
    with open_unpacked(path) as file:
        for line in file:
            if b"\0" in line:
                continue
            if not lines and line.startswith(b";"):
                header.append(line.decode("ascii", "ignore").encode())  # all that read-acq takes
                continue
            is_sound = b" spectrum " in line[:200] and line.endswith(b"\n")
            if len(lines) > 6 and held >= size and is_sound and lines[-1].startswith(_STARTS_CYCLE):
                yield header + lines[:-1]
                lines, held = lines[-1:], 0
            lines.append(line)
            held += len(line)
    yield header + lines


def _read(file: InputFile, keys: SpectrumFile) -> Series:
    keys.refuse([*COLUMN_KEYS, "unit"], file.path, ".acq files")
    return read_acq(file.path)


FORMATS = [Format("acq", "spectrum", lambda file: file.suffix == ".acq", _read, MAX_BINARY_BYTES)]
