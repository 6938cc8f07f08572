"""Reads a run and tests its noise, without fitting."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from jaxcal.data.measurements import CalibratedSky, Source, Spectrum, measured, unflagged
from jaxcal.data.sanity import observation_warnings
from jaxcal.errors import InputError
from jaxcal.inference.diagnosis import setting_warnings
from jaxcal.io import read_run


@dataclass(frozen=True)
class Findings:
    """What was read and what the noise tests gave, as `lines`; and what looks wrong."""

    lines: tuple[str, ...]
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        return "\n".join([*self.lines, *(f"Warning: {warning}" for warning in self.warnings)])


def check(run_path: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> Findings:
    """Do all that a fit does before sampling, and test the noise, as `jaxcal check` does."""
    run = read_run(Path(run_path), overrides)
    model, observation = run.model(), run.observation
    low, high = observation.band
    lines = [f"{run.path}: {low:g} to {high:g} MHz", f"Files: {', '.join(run.input_hashes)}"]
    if observation.receiver is not None:
        lines.append(f"receiver: |Γ| up to {np.abs(observation.receiver.s11).max():.3g}")
    warnings = [*run.warnings, *observation_warnings(observation), *setting_warnings(model)]
    for name, spectrum in observation.spectra.items():
        noise, doubts = _noise_tests(spectrum, run.time_samples.get(name))
        lines += [f"{name}: {_described(spectrum)}", *(f"  {line}" for line in noise)]
        warnings += [f"{name}: {doubt}" for doubt in doubts]
    if not run.time_samples:
        lines.append("No spectrum has time samples, so drift was not tested.")
    return Findings((*lines, *repr(model).splitlines()), tuple(dict.fromkeys(warnings)))


def _described(spectrum: Spectrum) -> str:
    used = unflagged(spectrum)
    freq, sd = spectrum.freq[used], np.sqrt(np.median(spectrum.variance[used]))
    parts = [f"{used.sum()} bins from {freq[0]:g} to {freq[-1]:g} MHz", f"{(~used).sum()} flagged"]
    if isinstance(spectrum, CalibratedSky):
        return ", ".join([*parts, f"median noise {sd:.3g} K"])
    parts += [f"median noise {sd:.3g} in q", f"|Γ| up to {abs(spectrum.s11[used]).max():.3g}"]
    if isinstance(spectrum, Source):
        parts.insert(0, f"{spectrum.role} at {spectrum.temperature[used].mean():.2f} K")
    if np.any(spectrum.loss[used] != 1):
        parts.append(f"mean loss {spectrum.loss[used].mean():.5f}")
    return ", ".join(parts)


def _noise_tests(
    spectrum: Spectrum, samples: tuple[np.ndarray, np.ndarray] | None
) -> tuple[list[str], list[str]]:
    from jaxcal.data.noise import check_spectrum, check_time_samples

    tests: Any
    try:
        # The sky changes with time, so its samples say nothing of its noise.
        if samples is not None and isinstance(spectrum, Source):
            tests = check_time_samples(*samples)
        else:
            tests = check_spectrum(spectrum.freq, measured(spectrum), spectrum.variance)
    except InputError as error:
        # Samples can be enough for a fit and still too few to test.
        return [f"the noise was not tested: {error}"], []
    return list(tests.lines()), list(tests.warnings)
