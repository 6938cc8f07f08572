"""Gives each spectrum its time, and the receiver's temperature at that time."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxcal._arrays import changed
from jaxcal.data import CalibratedSky, Observation
from jaxcal.data.times import as_text
from jaxcal.errors import InputError, InputWarning
from jaxcal.formats.files import Files
from jaxcal.formats.logs.temperatures import temperature_log
from jaxcal.formats.spectra.raw_spectrum import RawSpectrum
from jaxcal.io.run_file.checks import blamed_on
from jaxcal.io.run_file.schema import ReceiverKeys

# A log is trusted this far from a reading, or two of its usual steps if that is more.
_REACH_SECONDS = 900.0
_POINTS_IN_SPAN = 4096


def with_times(
    observation: Observation,
    tables: Mapping[str, Any],
    spectra: Mapping[str, RawSpectrum],
    receiver: ReceiverKeys | None,
    files: Files,
) -> Observation:
    """The `tables` are by name. A table's `time` overrides its file's, but not a group's."""
    log = None
    if receiver is not None and receiver.temperature is not None:
        with blamed_on("receiver.temperature"):
            log = temperature_log(receiver.temperature, files)
    parts = {}
    for name, spectrum in observation.spectra.items():
        stated = tables[name].time
        times = spectra[name].times
        weights = spectra[name].time_weights
        if stated is not None and (times is None or getattr(tables[name], "groups", None) is None):
            times = np.array(stated)
            weights = None
        fields: dict[str, Any] = {}
        if times is not None:
            fields["time"] = np.array([times.min(), times.max()])
        if log is not None and not isinstance(spectrum, CalibratedSky):
            with blamed_on(f"receiver.temperature, for {name!r}"):
                fields["receiver_temperature"] = _mean_at(times, weights, *log)
        parts[name] = changed(spectrum, **fields)
    return observation.with_parts(parts)


def _mean_at(
    times: np.ndarray | None, weights: np.ndarray | None, logged: np.ndarray, kelvin: np.ndarray
) -> np.ndarray:
    """The mean over a spectrum's samples, or from its start to its stop."""
    if times is None:
        raise InputError("the spectrum has no time at which to read the log; give its `time`")
    if times.size == 2 and weights is None:
        times = (
            times[0] + (times[1] - times[0]) * (np.arange(_POINTS_IN_SPAN) + 0.5) / _POINTS_IN_SPAN
        )
    after = np.searchsorted(logged, times)
    nearest = logged[np.clip([after - 1, after], 0, logged.size - 1)]
    step = np.median(np.diff(logged)) if logged.size > 1 else 0.0
    covered = abs(nearest - times).min(axis=0) <= max(_REACH_SECONDS, 2 * step)
    if covered.mean() < 0.5:
        raise InputError(
            f"the log has no reading near {as_text(times[~covered][0])}; it runs from "
            f"{as_text(logged[0])} to {as_text(logged[-1])}. If it is not in UTC, give time_zone"
        )
    if covered.mean() < 0.9:
        warnings.warn(
            f"receiver.temperature has no reading near {as_text(times[~covered][0])}, so a mean "
            f"is taken over {covered.mean():.0%} of a spectrum's time",
            InputWarning,
            stacklevel=2,
        )
    return np.array(
        np.average(
            np.interp(times, logged, kelvin), weights=covered * (1 if weights is None else weights)
        )
    )
