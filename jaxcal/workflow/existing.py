"""A calibration that other software made, in the form that `apply` takes."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jaxcal.data import Observation, Source
from jaxcal.errors import InputError, InputWarning
from jaxcal.formats.files import Files, holds_arrays
from jaxcal.formats.keys import CalibrationFile, SpectrumFile, validate
from jaxcal.formats.spectra.raw_spectrum import RawSpectrum, first_samples, seems_kelvin
from jaxcal.formats.spectra.read import load_samples
from jaxcal.formats.tables.by_frequency import open_table
from jaxcal.inference.posterior import Posterior
from jaxcal.inference.result import Result
from jaxcal.io.calibrations import is_specal, read_calibration
from jaxcal.io.run_file.bench import Bench
from jaxcal.io.run_file.checks import blamed_on
from jaxcal.io.run_file.front_end import load_receiver
from jaxcal.io.run_file.overrides import apply_overrides
from jaxcal.io.run_file.sweep_keys import SweepKeys
from jaxcal.workflow.folder import load

# Those of EDGES, and of `jaxcal export`.
_USUAL_NOMINAL = {"t_load": 300.0, "t_ns": 1000.0}


def load_calibration(
    path: str | os.PathLike[str],
    receiver_s11: str | os.PathLike[str] | Mapping[str, Any] | None = None,
    *,
    t_load: float | None = None,
    t_ns: float | None = None,
) -> Result:
    """A specal.txt, a calibration.csv or an edges-analysis Calibrator, as a result for `apply`.

    It carries no errors. `receiver_s11` names the receiver's reflection that the calibration was
    made with, as a run file would; a specal.txt or a Calibrator has its own. `t_load` and `t_ns`
    are the nominal temperatures in kelvin that a specal.txt corrects.

    Examples:
        >>> result = load_calibration("specal.txt", t_load=300, t_ns=1000)
        >>> spectrum = jaxcal.apply(result, sky)
    """
    calibration = read_calibration(Path(path), t_load=t_load, t_ns=t_ns)
    if receiver_s11 is None and not (holds_arrays(Path(path)) or _holds_reflection(Path(path))):
        raise InputError(
            f"{path} does not hold the receiver's reflection, which a calibration needs; give the "
            "one that it was made with, as --receiver-s11"
        )
    keys = validate(SweepKeys, receiver_s11 or path, "the receiver's reflection")
    with blamed_on("the receiver's reflection"):
        receiver, _ = load_receiver(keys, Bench("."), calibration.band)
    # An observation cannot be empty. A source for validation stands in, since none is ever fitted.
    nothing = Source("none", "validation", receiver.freq, 0.0, 1.0, 0.0, 1.0)
    posterior = Posterior((), np.empty((1, 0)), np.ones(1), np.full(1, np.nan))
    return Result("given", Observation(receiver, [nothing]), posterior, {}, {}, calibration)


def calibration_for(
    path: Path, receiver_s11: Path | None, sky: Mapping[str, Any]
) -> tuple[Result, Mapping[str, Any]]:
    """What `jaxcal apply` was given as its calibration, and the keys that are left for the sky.

    The spectrum's `t_load` and `t_ns` are a specal.txt's too, and only its if the spectrum is q.
    """
    if _is_fit(path):
        if receiver_s11 is not None:
            raise InputError(
                f"{path} is a fit, which has its own receiver: leave out --receiver-s11"
            )
        return load(path), sky
    if not is_specal(validate(CalibrationFile, path, path), Files()):
        return load_calibration(path, receiver_s11), sky
    keys = validate(SpectrumFile, sky["spectrum"], "the spectrum to calibrate")
    if keys.t_ns is None:
        warnings.warn(
            f"{path} does not state the nominal temperatures that it corrects, so the usual 300 K "
            "and 1000 K are taken; give --t-load and --t-ns if they were others",
            InputWarning,
            stacklevel=2,
        )
        return load_calibration(path, receiver_s11, **_USUAL_NOMINAL), sky
    if not _is_in_kelvin(keys):
        sky = apply_overrides(dict(sky), {"spectrum.t_load": None, "spectrum.t_ns": None})
    return load_calibration(path, receiver_s11, t_load=keys.t_load, t_ns=keys.t_ns), sky


def _holds_reflection(path: Path) -> bool:
    """Whether a table has the `s11lna` of a specal.txt. Zeros there only fill the place."""
    table = open_table(str(path), validate(CalibrationFile, path, path), Files())
    column = table.find(["s11lnareal"])
    return column is not None and bool(np.any(table[column]))


def _is_fit(path: Path) -> bool:
    """Whatever is not plainly a table of curves is left for `load` to open or to refuse."""
    import h5py

    if not path.is_file():
        return True
    try:
        with h5py.File(path, "r", locking=False) as file:
            return "content" in file.attrs
    except OSError:
        return h5py.is_hdf5(path) or path.suffix == ".h5"


def _is_in_kelvin(keys: SpectrumFile) -> bool:
    read = load_samples(keys.model_copy(update={"t_load": None, "t_ns": None}), Files())
    return seems_kelvin(read if isinstance(read, RawSpectrum) else first_samples(read))
