"""Frequencies that an analyser measured twice: where segments meet, or in whole sweeps."""

from pathlib import Path

import numpy as np

from jaxcal.errors import InputError
from jaxcal.formats.notes import note, warn_about
from jaxcal.formats.tables.columns import rising

# Far more than an analyser's noise and drift.
_LARGEST_SCATTER = 0.02


def without_repeats(
    freq: np.ndarray, values: np.ndarray, path: Path
) -> tuple[np.ndarray, np.ndarray]:
    """The rising frequencies in MHz, and the mean of the values at each, along the first axis."""
    distinct, place, count = np.unique(freq, return_inverse=True, return_counts=True)
    if distinct.size < freq.size:
        mean = np.zeros((distinct.size, *values.shape[1:]), values.dtype)
        with np.errstate(all="ignore"):
            np.add.at(mean, place, values)
            mean = (mean.T / count).T
            scatter = np.nan_to_num(abs(values - mean[place])).reshape(freq.size, -1).max(axis=1)
        worst = f"{freq[scatter.argmax()]:.9g} MHz"
        finding = f"the frequency {worst} comes more than once, with different values"
        if np.sum(count > 1) > max(2, distinct.size / 10):
            if np.any((np.diff(freq) == 0) & (scatter[1:] > 0)):
                raise InputError(f"{path}: {finding}; was it saved with too few digits?")
            if scatter.max() > _LARGEST_SCATTER:
                raise InputError(f"{path}: {finding}; save each device in a file of its own")
        elif scatter.max() > _LARGEST_SCATTER:
            warn_about(path, f"{finding}, which are averaged")
        note(path, f"{np.sum(count > 1)} frequencies come more than once, and are averaged")
        freq, values = distinct, mean
    order = rising(freq, path)
    return freq[order], values[order]
