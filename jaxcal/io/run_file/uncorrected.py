"""Signs that a run uses a raw sweep as if it were a reflection."""

import warnings
from collections.abc import Mapping
from pathlib import PurePath

import numpy as np

from jaxcal.data import Observation, Source
from jaxcal.data.analyser.ripple import unphysical_ripple
from jaxcal.data.grids import same_grid
from jaxcal.data.measurements import unflagged
from jaxcal.errors import InputError, InputWarning
from jaxcal.formats.keys import listed
from jaxcal.io.run_file.bench import Bench
from jaxcal.io.run_file.sweep_keys import SweepKeys


def warn_of_uncorrected(
    observation: Observation, entries: Mapping[str, SweepKeys], bench: Bench
) -> None:
    """Warn of each reflection that looks raw."""
    findings = []
    for name, keys in entries.items():
        if keys.analyser is None and (
            sign := _rippled(observation[name]) or _beside_standards(keys, bench)
        ):
            findings.append(
                f"the reflection of {name!r}, {bench.sweep(keys).name}, looks uncorrected: {sign}; "
                "give it an `analyser`, or analyser = [] if it is already corrected"
            )
    for finding in findings:
        warnings.warn(finding, InputWarning, stacklevel=2)


def _rippled(part: object) -> str | None:
    if not isinstance(part, Source):
        return None
    used = unflagged(part)
    ripple = unphysical_ripple(np.asarray(part.freq[used]), np.asarray(part.s11[used]))
    return None if ripple is None else f"|Γ| ripples by {ripple:.2g}, more than a cable's can"


def _beside_standards(keys: SweepKeys, bench: Bench) -> str | None:
    """Whether it was saved as the raw reading of a standard was: same folder, type and grid."""
    for name, analyser in bench.keys.analyser.items():
        if _place(analyser.open) != _place(keys):
            continue
        try:
            grids = [bench.readings(entry)[0].freq for entry in (analyser.open, keys)]
        except InputError:  # Nothing uses this analyser, so its files need not be sound.
            continue
        if same_grid(*grids):
            return f"it lies beside the standards of analyser.{name}, and is on their grid"
    return None


def _place(keys: SweepKeys) -> tuple[PurePath, str]:
    path = PurePath(listed(keys.file)[0].replace("\\", "/"))
    return path.parent, path.suffix.lower()
