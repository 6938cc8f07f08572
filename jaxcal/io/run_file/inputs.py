"""Turns the data tables of a run file into an observation, and remembers the last few."""

import threading
import warnings
from collections import OrderedDict
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcal._reads import watching
from jaxcal.data import Corrections, Observation, Receiver
from jaxcal.data.interpolation import require_cover
from jaxcal.data.measurements import unflagged
from jaxcal.data.observation import RECEIVER
from jaxcal.data.season.record import Season
from jaxcal.data.traces import Trace
from jaxcal.errors import InputWarning
from jaxcal.formats.files import sha256
from jaxcal.formats.notes import recording, tracing
from jaxcal.io.calibrations import existing_calibration
from jaxcal.io.run_file.bench import Bench
from jaxcal.io.run_file.checks import blamed_on, require_noise
from jaxcal.io.run_file.front_end import load_receiver
from jaxcal.io.run_file.schema import RunKeys, SkyKeys
from jaxcal.io.run_file.skies.drift_scan import load_drift
from jaxcal.io.run_file.skies.tables import Skies, load_skies
from jaxcal.io.run_file.sources import load_sources
from jaxcal.io.run_file.sweep_keys import SweepKeys
from jaxcal.io.run_file.times import with_times
from jaxcal.io.run_file.uncorrected import warn_of_uncorrected
from jaxcal.io.run_file.unused_keys import NOT_DATA, unused_data_keys
from jaxcal.model import MapForeground
from jaxcal.model.calibration import Calibration

TimeSamples = dict[str, tuple[np.ndarray, np.ndarray]]


class Inputs(NamedTuple):
    """What the data files of a run hold. `time_samples` are read-only."""

    observation: Observation
    time_samples: TimeSamples
    warnings: tuple[str, ...]
    hashes: dict[str, str]
    paths: dict[str, Path]
    readings: dict[str, tuple[str, ...]]
    corrections: Corrections
    drift: MapForeground | None
    traces: dict[str, tuple[Trace, ...]]
    season: Season | None
    calibration: Calibration | None


_REMEMBERED = 2
_recent: OrderedDict[tuple[Path, str], Inputs] = OrderedDict()
_lock = threading.Lock()


def load_inputs(keys: RunKeys, folder: Path) -> Inputs:
    """Read the data, unless the same keys were just read from files with the same content."""
    identity = (
        folder.resolve(),
        keys.model_dump_json(exclude=NOT_DATA, exclude_unset=True) + str(keys.treatment),
    )
    with _lock:
        inputs = _recent.pop(identity, None)
        if inputs is None or not _unchanged(inputs):
            inputs = _read(keys, folder)
        if "*" not in identity[1]:  # A pattern may match other files next time.
            _recent[identity] = inputs
        while len(_recent) > _REMEMBERED:
            _recent.popitem(last=False)
    return inputs._replace(observation=jax.tree.map(np.copy, inputs.observation))


def _unchanged(inputs: Inputs) -> bool:
    try:
        return all(sha256(path) == inputs.hashes[name] for name, path in inputs.paths.items())
    except OSError:
        return False


def _read(keys: RunKeys, folder: Path) -> Inputs:
    files = Bench(folder, keys)
    with warnings.catch_warnings(record=True) as caught, recording() as notes, tracing() as shown:
        warnings.simplefilter("always", InputWarning)
        with watching() as reads:
            observation, time_samples, skies = _observe(keys, files)
            observation, drift = load_drift(keys, skies, observation, files)
            calibration = _given_calibration(keys, files)
        entries = _reflection_keys(keys, skies.tables, observation)
        warn_of_uncorrected(observation, entries, files)
    sweeps = {name: files.sweep(entry) for name, entry in entries.items()}
    messages = []
    for warning in caught:
        if issubclass(warning.category, InputWarning):
            messages.append(str(warning.message))
        else:
            warnings.warn(warning.message, stacklevel=2)
    for freq, samples in time_samples.values():
        freq.flags.writeable = samples.flags.writeable = False
    paths = {name: path.absolute() for name, path in files.paths.items()}
    readings = {name: tuple(notes.get(path, ())) for name, path in files.paths.items()}
    traces = {name: tuple(shown.get(path, ())) for name, path in files.paths.items()}
    doubts = tuple(dict.fromkeys([*unused_data_keys(keys, reads), *messages]))
    corrections = Corrections(sweeps, files.kits, files.lines)
    return Inputs(
        observation,
        time_samples,
        doubts,
        files.hashes,
        paths,
        readings,
        corrections,
        drift,
        traces,
        skies.season if skies.skies else None,
        calibration,
    )


def _given_calibration(keys: RunKeys, files: Bench) -> Calibration | None:
    if keys.given_calibration is None:
        return None
    with blamed_on("receiver.calibration"):
        return existing_calibration(keys.given_calibration, files)


def _reflection_keys(
    keys: RunKeys, skies: dict[str, SkyKeys], observation: Observation
) -> dict[str, SweepKeys]:
    """The entry that gave each part of the observation its reflection."""
    if observation.receiver is None:
        return {}
    tables: dict[str, Any] = {RECEIVER: keys.receiver} | skies | keys.sources
    entries = {name: getattr(table, "s11", None) for name, table in tables.items()}
    return {name: entry for name, entry in entries.items() if isinstance(entry, SweepKeys)}


def _observe(keys: RunKeys, files: Bench) -> tuple[Observation, TimeSamples, Skies]:
    band = keys.band.ends
    sources, spectra = load_sources(keys.sources, keys.band, files, keys.treatment.at_centres)
    receiver, receiver_name = None, ""
    if keys.infers_receiver:
        receiver, receiver_name = Receiver.unmeasured(band), "the band"
    elif keys.calibrates and keys.receiver is not None and isinstance(keys.receiver.s11, SweepKeys):
        with blamed_on("receiver.s11"):
            receiver, receiver_name = load_receiver(keys.receiver.s11, files, band)
            for source in sources:
                needed = np.asarray(source.freq[unflagged(source)])
                require_cover(np.asarray(receiver.freq), needed, receiver_name)
    skies = load_skies(keys, receiver, receiver_name, files)
    spectra |= skies.spectra
    for name, sky in skies.skies.items():
        if spectra[name].variance is None:
            require_noise(spectra[name].name, sky)
    samples = {
        name: (spectrum.freq, spectrum.samples)
        for name, spectrum in spectra.items()
        if spectrum.samples is not None and len(spectrum.samples) > 1
    }
    observation = Observation(receiver, sources, skies.skies, band)
    tables = keys.sources | skies.tables
    observation = with_times(observation, tables, spectra, keys.receiver, files)
    return observation, samples, skies
