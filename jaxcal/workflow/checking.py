"""Reads a run and tests its noise, and says whether it can be fitted."""

import itertools
import logging
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from jaxcal.data.description import describe
from jaxcal.data.measurements import Source, Spectrum, measured
from jaxcal.data.noise import check_spectrum, check_time_samples, find_bursts
from jaxcal.data.sanity import observation_warnings
from jaxcal.data.season.variation import learn_variation
from jaxcal.errors import InferenceError, InputError
from jaxcal.inference import JointModel, Sampler, fit
from jaxcal.inference.analysis.diagnosis import setting_warnings
from jaxcal.inference.fitting import check_request
from jaxcal.inference.result import prefixed
from jaxcal.inference.routes.misfit import first_misfits, may_fail
from jaxcal.inference.running.job import Job
from jaxcal.io import JointRun, Run, read_run
from jaxcal.io.outputs.atomic import require_vacant, write_text
from jaxcal.model import Model

PAGE = "inputs.html"
# The tests hold a dozen copies of what they are given.
_MOST_TESTED = 2**22
_BURST_SIGMAS = 8
# In χ² per bin. Past it, rounding hides the changes of ln L.
_HOPELESS_MISFIT = 1e12
_ENOUGH_TO_LEARN = 24
_MOST_LEARNT = 256
# More files than this that read alike, such as a season's, are described once.
_MOST_ALIKE = 8

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class RunCheck:
    """What was read and what the noise tests gave, as `lines`; and what looks wrong."""

    lines: tuple[str, ...]
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        return "\n".join([*self.lines, *(f"Warning: {warning}" for warning in self.warnings)])


def check(
    run_file: str | os.PathLike[str],
    overrides: Mapping[str, Any] | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
) -> RunCheck:
    """Do all that a fit does before sampling, and test the noise, as `jaxcal check` does.

    With `out`, a folder or an .html file, every input is drawn on one page. It replaces an older
    page, and is written even if the inputs make no model.
    """
    page = None if out is None else page_path(out)
    if page is not None:
        require_vacant(page.parent, [page.name], force=True)
    run = read_run(Path(run_file), overrides)
    parts = run.runs if isinstance(run, JointRun) else {"": run}
    lines = []
    warnings = list(run.warnings)
    findings = {}
    for name, part in parts.items():
        own_lines, doubts, findings[name] = _examined(part)
        lines += [f"Instrument {name}", *(f"  {line}" for line in own_lines)] if name else own_lines
        warnings += _named(name, doubts)
    try:
        model = run.model()
        warnings += run.warnings
        check_request(model, "laplace", 0)
        for name, each in (model.models if isinstance(model, JointModel) else {"": model}).items():
            _refuse_hopeless(each)
            if not _names_interference(parts[name]):
                _try_doubtful_fit(each, run.sampler)
            warnings += _named(name, setting_warnings(each))
    except (InputError, InferenceError) as error:
        warnings.insert(0, str(error))
        raise
    finally:
        warnings = list(dict.fromkeys(warnings))
        if page is not None:
            from jaxcal.report import render_inputs

            page.parent.mkdir(parents=True, exist_ok=True)
            write_text(
                page,
                render_inputs(
                    run, prefixed(findings) if isinstance(run, JointRun) else findings[""], warnings
                ),
            )
    return RunCheck((*lines, *repr(model).splitlines()), tuple(warnings))


def _names_interference(run: Run) -> bool:
    """Whether reading found channels to exclude. Its warning says more than a failed fit would."""
    return any("band.exclude_mhz = " in warning for warning in run.warnings)


def _refuse_hopeless(model: Model) -> None:
    for each in filter(None, (model.laboratory, model)):
        name, chi2 = next(iter(first_misfits(each).items()))
        if chi2 > _HOPELESS_MISFIT:
            raise InputError(
                f"{name} lies {chi2**0.5:.0e} times its stated noise from a first fit, which is "
                "too far to sample. Check its units and its variances, and flag any interference"
            )


def _try_doubtful_fit(model: Model, sampler: Sampler) -> None:
    """Where a first fit is far from the data or outside the prior, only a whole one can tell."""
    if any(may_fail(each, Job(sampler=sampler)) for each in (model.laboratory, model) if each):
        _log.info("A first fit is far from the data or the prior, so a whole one is being tried")
        fit(model, "laplace", sampler=sampler)


def _named(instrument: str, warnings: list[str]) -> list[str]:
    return [f"{instrument}: {each}" if instrument else each for each in warnings]


def _examined(run: Run) -> tuple[list[str], list[str], dict[str, list[str]]]:
    """The lines and the warnings of one instrument, and the lines of each of its spectra."""
    observation = run.observation
    low, high = observation.band
    lines = [f"{run.path}: {low:g} to {high:g} MHz", f"Files: {', '.join(run.input_hashes)}"]
    for reading, alike in itertools.groupby(run.readings, key=run.readings.__getitem__):
        names = list(alike)
        if len(names) > _MOST_ALIKE:
            names = [f"Each of the {len(names)} files from {names[0]} to {names[-1]}"]
        for name in names:
            lines += [f"  {name}", *(f"    {line}" for line in reading)]
    if observation.receiver is not None:
        lines.append(f"receiver: {describe(observation.receiver)}")
    warnings, findings = [*run.warnings, *observation_warnings(observation)], {}
    for name, spectrum in observation.spectra.items():
        noise, doubts = _noise_tests(spectrum, run.time_samples.get(name))
        if _names_interference(run):
            # Reading has named the channels already, and more sharply than their bins can.
            doubts = [doubt for doubt in doubts if "band.exclude_mhz = " not in doubt]
        findings[name] = [describe(spectrum), *noise]
        lines += [f"{name}: {describe(spectrum)}", *(f"  {line}" for line in noise)]
        warnings += [f"{name}: {doubt}" for doubt in doubts]
    if not run.time_samples:
        lines.append("No spectrum has time samples, so drift was not tested.")
    return lines, warnings, findings


def page_path(out: str | os.PathLike[str]) -> Path:
    """Where `check` draws the inputs."""
    return Path(out) if Path(out).suffix.lower() in (".html", ".htm") else Path(out) / PAGE


def _noise_tests(
    spectrum: Spectrum, samples: tuple[np.ndarray, np.ndarray] | None
) -> tuple[list[str], list[str]]:
    tests: list[Any] = []
    lines, doubts = [], []
    if samples is not None:
        step = -(-samples[1].size // _MOST_TESTED)
        freq, q = samples[0], samples[1][::step]
        lines += [f"{len(q)} evenly spaced time samples are tested"] * (step > 1)
        doubts += _bursts(freq, q if isinstance(spectrum, Source) else _steadied(q))
    try:
        tests.append(check_spectrum(spectrum.freq, measured(spectrum), spectrum.variance))
        # The sky changes with time, so its samples say nothing of its noise.
        if samples is not None and isinstance(spectrum, Source):
            tests.insert(0, check_time_samples(freq, q))
    except InputError as error:
        # Samples can be enough for a fit and still too few to test.
        lines.append(f"the noise was not tested: {error}")
    lines += [line for test in tests for line in test.lines]
    return lines, doubts + [warning for test in tests for warning in test.warnings]


def _steadied(q: np.ndarray) -> np.ndarray:
    """A sky's samples without its turning, which at the band's ends can pass for bursts."""
    if len(q) < _ENOUGH_TO_LEARN:
        return q
    variation = learn_variation(q[:: -(-len(q) // _MOST_LEARNT)])
    return q - variation.fit(q, np.isfinite(q)) + variation.mean


def _bursts(freq: np.ndarray, q: np.ndarray) -> list[str]:
    found = find_bursts(q, sigma=_BURST_SIGMAS)
    if not found.any():
        return []
    return [
        f"{found.sum()} of {found.size} time samples lie over {_BURST_SIGMAS}σ from those around "
        f"them, most at {freq[found.sum(axis=0).argmax()]:.2f} MHz, as interference does; flag "
        "them with spectrum = { file = ..., flag_sigma = 6 }"
    ]
