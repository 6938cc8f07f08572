"""Raw three-position spectra in the .acq format, through read-acq."""

import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from jaxcal.data.limits import MAX_SAMPLES, check_limit
from jaxcal.errors import InputError, InputWarning, import_extra
from jaxcal.io.readers.raw_spectrum import RawSpectrum, power_ratio
from jaxcal.io.readers.time_samples import from_samples

# Three switch positions, of four characters each.
_BYTES_PER_SAMPLE = 12


def read_acq(path: Path) -> RawSpectrum:
    """The mean q of the file's whole switch cycles, which are its time samples."""
    check_limit(path.stat().st_size // _BYTES_PER_SAMPLE, MAX_SAMPLES, "samples", str(path))
    started, padded = 0, False
    with path.open("rb") as file:
        for line in file:
            started, padded = started + line.startswith(b"#"), padded or b"\0" in line
    if started < 3:
        raise InputError(f"{path} has no whole switch cycle: it is cut short, or not an .acq file")
    library = import_extra("read_acq.read_acq", "acq")
    try:
        with warnings.catch_warnings(action="ignore"), ExitStack() as stack:
            readable = stack.enter_context(_without_padding(path)) if padded else path
            _, powers, header = library.decode_file(readable, progress=False)
            freq = header.frequencies
    except (library.ACQError, ValueError, LookupError, StopIteration, SystemError) as error:
        raise InputError(f"{path} is not a readable .acq file: {error!s:.200}") from None
    if powers[0].size == 0:
        raise InputError(f"{path} has no whole switch cycle: it is cut short or damaged")
    q = power_ratio(*powers).T
    if started != 3 * len(q) or padded:
        warnings.warn(
            f"{path} is truncated or damaged: only its {len(q)} whole cycles are used",
            InputWarning,
            stacklevel=2,
        )
    if freq.size < q.shape[1]:
        raise InputError(f"{path}: its header gives {freq.size} channels, its data {q.shape[1]}")
    return from_samples(str(path), freq[: q.shape[1]], q, unit="q")


@contextmanager
def _without_padding(path: Path) -> Iterator[Path]:
    """A copy without the lines that a crash left with NULs in, which would decode as powers."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / path.name
        with path.open("rb") as source, copy.open("wb") as target:
            target.writelines(line for line in source if b"\0" not in line)
        yield copy
