"""`result.h5`: a whole `Result`. The quoted names are the file format: they must not change."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from jaxcal.data.observation import SKY
from jaxcal.errors import InputError
from jaxcal.inference.conclusions import DriftFinding
from jaxcal.inference.instruments.tension import Tension
from jaxcal.inference.result import Result
from jaxcal.io.outputs.atomic import new_hdf5
from jaxcal.io.outputs.stored_arrays import (
    has,
    read_array,
    read_json,
    read_named,
    read_numbers,
    read_optional,
    write_arrays,
    write_json,
    write_named,
    write_numbers,
)
from jaxcal.io.outputs.stored_observation import read_observation, write_observation
from jaxcal.io.outputs.stored_parts import (
    read_budget,
    read_calibration,
    read_detection,
    read_hypotheses,
    read_map_correction,
    read_posterior,
    write_budget,
    write_calibration,
    write_detection,
    write_hypotheses,
    write_map_correction,
    write_posterior,
)
from jaxcal.io.outputs.stored_season import read_season, write_season

FORMAT = 3

# Fields that are an array or None, under their own names. An earlier format lacks the later ones.
_ARRAYS = (
    "receiver_draws",
    "signal",
    "signal_draws",
    "foreground",
    "foreground_draws",
    "sky_error",
    "sky_error_draws",
)

# What h5py, json and the constructors raise when a file is cut short, corrupt or edited.
_DAMAGE = (OSError, LookupError, ValueError, TypeError, AttributeError, RuntimeError, MemoryError)


def write_result(result: Result, path: Path, fingerprint: dict[str, str] | None = None) -> None:
    """Write a result, with the `fingerprint` of the inputs that made it if they are known."""
    with new_hdf5(path) as file:
        file.attrs["format"] = FORMAT
        file.attrs["content"] = np.bytes_("jaxcal result")
        _write(file, result, fingerprint)


def _write(file: h5py.Group, result: Result, fingerprint: dict[str, str] | None) -> None:
    about = {
        "method": result.method,
        "signal_names": result.signal_names,
        "warnings": result.warnings,
        "n_evaluations": result.n_evaluations,
        "seed": result.seed,
        "settings": result.settings,
        "versions": result.versions,
        "input_hashes": result.input_hashes,
        "fingerprint": fingerprint,
    }
    write_json(file, "about", about)
    arrays = {
        "log_evidence": result.log_evidence,
        "log_evidence_error": result.log_evidence_error,
        "seconds": result.seconds,
    }
    write_arrays(file, arrays | {name: getattr(result, name) for name in _ARRAYS})
    write_numbers(file, "best_fit", result.best_fit)
    write_json(file, "coefficients", result.coefficients)
    write_numbers(file, "diagnostics", result.diagnostics)
    write_observation(file.create_group("observation"), result.observation)
    write_posterior(file.create_group("posterior"), result.posterior)
    write_named(file, "predicted", result.predicted)
    write_named(file, "predicted_without_signal", result.predicted_without_signal)
    write_hypotheses(file.create_group("hypotheses"), result.hypotheses)
    write_named(file, "foregrounds", result.foregrounds)
    write_numbers(file, "noise_factor", result.noise_factor)
    write_numbers(file, "noise_correlation", result.noise_correlation)
    write_numbers(file, "fitted_terms", result.fitted_terms)
    write_json(file, "group_depths", result.group_depths)
    if result.detection is not None:
        write_detection(file.create_group("detection"), result.detection)
    if result.drift is not None:
        write_json(file, "drift", asdict(result.drift))
    write_season(file, result.season)
    write_map_correction(file, result.map_correction)
    write_calibration(file, "calibration", result.calibration)
    write_calibration(file, "calibration_draws", result.calibration_draws)
    if result.budget is not None:
        write_budget(file.create_group("budget"), result.budget)
    if result.instruments:
        group = file.create_group("instruments")
        write_json(group, "names", list(result.instruments))
        write_json(group, "tension", result.tension and asdict(result.tension))
        for index, own in enumerate(result.instruments.values()):
            _write(group.create_group(str(index)), own, None)


def read_result(path: Path) -> Result:
    """What `write_result` wrote."""
    with opened(path) as file:
        return _read(file, int(file.attrs["format"]))


def _read(file: h5py.Group, version: int) -> Result:
    about = read_json(file, "about")
    return Result(
        method=about["method"],
        observation=read_observation(file["observation"], version),
        posterior=read_posterior(file["posterior"]),
        best_fit=read_numbers(file["best_fit"]),
        predicted=read_named(file["predicted"]),
        calibration=read_calibration(file, "calibration"),
        calibration_draws=read_calibration(file, "calibration_draws"),
        signal_names=tuple(about["signal_names"]),
        log_evidence=_read_number(file, "log_evidence"),
        log_evidence_error=_read_number(file, "log_evidence_error"),
        budget=read_budget(file["budget"], version) if has(file, "budget") else None,
        warnings=tuple(about["warnings"]),
        coefficients=read_json(file, "coefficients"),
        diagnostics=read_numbers(file["diagnostics"]),
        n_evaluations=about["n_evaluations"],
        seconds=float(read_array(file, "seconds")),
        seed=about["seed"],
        settings=about["settings"],
        versions=about["versions"],
        input_hashes=about["input_hashes"],
        **_optional_arrays(file),
        **(_added_to_format_1(file) if version == 1 else _added_in_format_2(file)),
        **(_added_in_format_3(file) if version >= 3 else {}),
        **(_read_instruments(file["instruments"], version) if has(file, "instruments") else {}),
    )


def _read_instruments(group: h5py.Group, version: int) -> dict[str, Any]:
    names = read_json(group, "names")
    tension = read_json(group, "tension")
    return {
        "instruments": {name: _read(group[str(i)], version) for i, name in enumerate(names)},
        "tension": tension and Tension(**tension),
    }


def _optional_arrays(file: h5py.Group) -> dict[str, Any]:
    return {name: read_optional(file, name) for name in _ARRAYS}


def _added_to_format_1(file: h5py.Group) -> dict[str, Any]:
    foreground = read_optional(file, "foreground")
    return {"foregrounds": {} if foreground is None else {SKY: foreground}}


def _added_in_format_2(file: h5py.Group) -> dict[str, Any]:
    return {
        "detection": read_detection(file["detection"]) if has(file, "detection") else None,
        "season": read_season(file),
        "map_correction": read_map_correction(file),
        "foregrounds": read_named(file["foregrounds"]),
        "noise_factor": read_numbers(file["noise_factor"]),
        "noise_correlation": read_numbers(file["noise_correlation"]),
        "fitted_terms": read_numbers(file["fitted_terms"]),
        "group_depths": read_json(file, "group_depths") if has(file, "group_depths") else {},
    }


def _added_in_format_3(file: h5py.Group) -> dict[str, Any]:
    return {
        "drift": DriftFinding(**read_json(file, "drift")) if has(file, "drift") else None,
        "hypotheses": read_hypotheses(file["hypotheses"]),
        "predicted_without_signal": read_named(file["predicted_without_signal"]),
    }


def read_fingerprint(path: Path) -> dict[str, str] | None:
    """The fingerprint that was stored with a result."""
    with opened(path) as file:
        return read_json(file, "about")["fingerprint"]


@contextmanager
def opened(
    path: Path, content: str = "jaxcal result", newest: int = FORMAT, writer: str = "jaxcal fit"
) -> Iterator[h5py.File]:
    """A file of some `content`. Whatever goes wrong in reading it becomes an `InputError`."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such file; `{writer}` writes it")
    try:
        with h5py.File(path, "r", locking=False) as file:
            if file.attrs.get("content") != content.encode():
                raise ValueError("it is an HDF5 file of something else")
            version = int(file.attrs["format"])
            if 1 <= version <= newest:
                yield file
                return
    except _DAMAGE as error:
        raise InputError(f"{path} is damaged, or is not a {content}: {error}") from error
    cure = "; upgrade jaxcal to open it" if version > newest else ""
    raise InputError(f"{path} has format {version}, but this jaxcal reads 1 to {newest}{cure}")


def _read_number(group: h5py.Group, name: str) -> float | None:
    return float(read_array(group, name)) if has(group, name) else None
