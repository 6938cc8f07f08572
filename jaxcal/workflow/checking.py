"""Reads a run and tests its noise, without fitting."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from jaxcal.data._describe import describe
from jaxcal.data.measurements import Source, Spectrum, measured
from jaxcal.data.noise import check_spectrum, check_time_samples
from jaxcal.data.sanity import observation_warnings
from jaxcal.errors import InputError
from jaxcal.inference.diagnosis import setting_warnings
from jaxcal.io import read_run


@dataclass(frozen=True)
class RunCheck:
    """What was read and what the noise tests gave, as `lines`; and what looks wrong."""

    lines: tuple[str, ...]
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        return "\n".join([*self.lines, *(f"Warning: {warning}" for warning in self.warnings)])


def check(run_file: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> RunCheck:
    """Do all that a fit does before sampling, and test the noise, as `jaxcal check` does."""
    run = read_run(Path(run_file), overrides)
    model, observation = run.model(), run.observation
    low, high = observation.band
    lines = [f"{run.path}: {low:g} to {high:g} MHz", f"Files: {', '.join(run.input_hashes)}"]
    for name, reading in run.readings.items():
        lines += [f"  {name}", *(f"    {line}" for line in reading)]
    if observation.receiver is not None:
        lines.append(f"receiver: {describe(observation.receiver)}")
    warnings = [*run.warnings, *observation_warnings(observation), *setting_warnings(model)]
    for name, spectrum in observation.spectra.items():
        noise, doubts = _noise_tests(spectrum, run.time_samples.get(name))
        if any("band.exclude_mhz = " in warning for warning in run.warnings):
            # Reading has named the channels already, and more sharply than their bins can.
            doubts = [doubt for doubt in doubts if "band.exclude_mhz = " not in doubt]
        lines += [f"{name}: {describe(spectrum)}", *(f"  {line}" for line in noise)]
        warnings += [f"{name}: {doubt}" for doubt in doubts]
    if not run.time_samples:
        lines.append("No spectrum has time samples, so drift was not tested.")
    return RunCheck((*lines, *repr(model).splitlines()), tuple(dict.fromkeys(warnings)))


def _noise_tests(
    spectrum: Spectrum, samples: tuple[np.ndarray, np.ndarray] | None
) -> tuple[list[str], list[str]]:
    tests: list[Any] = []
    try:
        # The sky changes with time, so its samples say nothing of its noise.
        if samples is not None and isinstance(spectrum, Source):
            tests.append(check_time_samples(*samples))
        tests.append(check_spectrum(spectrum.freq, measured(spectrum), spectrum.variance))
    except InputError as error:
        # Samples can be enough for a fit and still too few to test.
        return [f"the noise was not tested: {error}"], []
    lines = [line for test in tests for line in test.lines]
    return lines, [warning for test in tests for warning in test.warnings]
