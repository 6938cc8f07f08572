"""`result.h5`: a whole `Result`. The quoted names are the file format: they must not change."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np

from jaxcal.errors import InputError
from jaxcal.inference.posterior import Posterior
from jaxcal.inference.result import ErrorBudget, Result
from jaxcal.io.outputs.atomic import new_hdf5
from jaxcal.io.outputs.stored_arrays import (
    has,
    read_array,
    read_json,
    read_numbers,
    read_optional,
    write_arrays,
    write_json,
    write_numbers,
)
from jaxcal.io.outputs.stored_observation import read_observation, write_observation
from jaxcal.model.calibration import Calibration
from jaxcal.physics import Curves

FORMAT = 1

# What h5py, json and the constructors raise when a file is cut short, corrupt or edited.
_DAMAGE = (OSError, LookupError, ValueError, TypeError, AttributeError, RuntimeError, MemoryError)


def write_result(result: Result, path: Path, fingerprint: dict[str, str] | None = None) -> None:
    """Write a result, with the `fingerprint` of the inputs that made it if they are known."""
    with new_hdf5(path) as file:
        file.attrs["format"] = FORMAT
        file.attrs["content"] = np.bytes_("jaxcal result")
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
            "receiver_draws": result.receiver_draws,
            "signal": result.signal,
            "signal_draws": result.signal_draws,
            "foreground": result.foreground,
        }
        write_arrays(file, arrays)
        write_numbers(file, "best_fit", result.best_fit)
        write_json(file, "coefficients", result.coefficients)
        write_numbers(file, "diagnostics", result.diagnostics)
        write_observation(file.create_group("observation"), result.observation)
        _write_posterior(file.create_group("posterior"), result.posterior)
        _write_predicted(file.create_group("predicted"), result.predicted)
        _write_calibration(file, "calibration", result.calibration)
        _write_calibration(file, "calibration_draws", result.calibration_draws)
        if result.budget is not None:
            _write_budget(file.create_group("budget"), result.budget)


def read_result(path: Path) -> Result:
    """What `write_result` wrote."""
    with _opened(path) as file:
        about = read_json(file, "about")
        return Result(
            method=about["method"],
            observation=read_observation(file["observation"]),
            posterior=_read_posterior(file["posterior"]),
            best_fit=read_numbers(file["best_fit"]),
            predicted=_read_predicted(file["predicted"]),
            calibration=_read_calibration(file, "calibration"),
            calibration_draws=_read_calibration(file, "calibration_draws"),
            receiver_draws=read_optional(file, "receiver_draws"),
            signal=read_optional(file, "signal"),
            signal_draws=read_optional(file, "signal_draws"),
            signal_names=tuple(about["signal_names"]),
            foreground=read_optional(file, "foreground"),
            log_evidence=_read_number(file, "log_evidence"),
            log_evidence_error=_read_number(file, "log_evidence_error"),
            budget=_read_budget(file["budget"]) if has(file, "budget") else None,
            warnings=tuple(about["warnings"]),
            coefficients=read_json(file, "coefficients"),
            diagnostics=read_numbers(file["diagnostics"]),
            n_evaluations=about["n_evaluations"],
            seconds=float(read_array(file, "seconds")),
            seed=about["seed"],
            settings=about["settings"],
            versions=about["versions"],
            input_hashes=about["input_hashes"],
        )


def read_fingerprint(path: Path) -> dict[str, str] | None:
    """The fingerprint that was stored with a result."""
    with _opened(path) as file:
        return read_json(file, "about")["fingerprint"]


@contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    if not path.is_file():
        raise InputError(f"{path}: there is no such file; `jaxcal fit` writes it")
    try:
        with h5py.File(path, "r", locking=False) as file:
            if file.attrs.get("content") != b"jaxcal result":
                raise ValueError("it is an HDF5 file of something else")
            version = int(file.attrs["format"])
            if version == FORMAT:
                yield file
                return
    except _DAMAGE as error:
        raise InputError(f"{path} is damaged, or is not a jaxcal result: {error}") from error
    cure = "; upgrade jaxcal to open it" if version > FORMAT else ""
    raise InputError(f"{path} has format {version}, but this jaxcal reads format {FORMAT}{cure}")


def _read_number(group: h5py.Group, name: str) -> float | None:
    return float(read_array(group, name)) if has(group, name) else None


def _write_posterior(group: h5py.Group, posterior: Posterior) -> None:
    write_json(group, "names", posterior.names)
    arrays = {
        "values": posterior.values,
        "weights": posterior.weights,
        "log_likelihood": posterior.log_likelihood,
        "log_likelihood_birth": posterior.log_likelihood_birth,
        "chain": posterior.chain,
    }
    write_arrays(group, arrays)


def _read_posterior(group: h5py.Group) -> Posterior:
    return Posterior(
        names=tuple(read_json(group, "names")),
        values=read_array(group, "values"),
        weights=read_array(group, "weights"),
        log_likelihood=read_array(group, "log_likelihood"),
        log_likelihood_birth=read_optional(group, "log_likelihood_birth"),
        chain=read_optional(group, "chain"),
    )


def _write_predicted(group: h5py.Group, predicted: dict[str, np.ndarray]) -> None:
    write_json(group, "names", list(predicted))
    write_arrays(group, {str(index): array for index, array in enumerate(predicted.values())})


def _read_predicted(group: h5py.Group) -> dict[str, np.ndarray]:
    names = read_json(group, "names")
    return {name: read_array(group, str(index)) for index, name in enumerate(names)}


def _write_calibration(parent: h5py.Group, name: str, calibration: Calibration | None) -> None:
    if calibration is None:
        return
    terms = calibration.coefficients
    arrays = {
        "band": calibration.band,
        "t_ns": terms.t_ns,
        "t_load": terms.t_load,
        "t_unc": terms.t_unc,
        "t_cos": terms.t_cos,
        "t_sin": terms.t_sin,
    }
    write_arrays(parent.create_group(name), arrays)


def _read_calibration(parent: h5py.Group, name: str) -> Calibration | None:
    if not has(parent, name):
        return None
    group = parent[name]
    low, high = read_array(group, "band").tolist()
    terms = Curves(
        t_ns=read_array(group, "t_ns"),
        t_load=read_array(group, "t_load"),
        t_unc=read_array(group, "t_unc"),
        t_cos=read_array(group, "t_cos"),
        t_sin=read_array(group, "t_sin"),
    )
    return Calibration(coefficients=terms, band=(low, high))


def _write_budget(group: h5py.Group, budget: ErrorBudget) -> None:
    write_json(group, "inputs", budget.inputs)
    write_json(group, "parameter_names", budget.parameter_names)
    arrays = {
        "assumed": budget.assumed,
        "freq": budget.freq,
        "spectrum": budget.spectrum,
        "signal": budget.signal,
        "parameters": budget.parameters,
    }
    write_arrays(group, arrays)


def _read_budget(group: h5py.Group) -> ErrorBudget:
    return ErrorBudget(
        inputs=tuple(read_json(group, "inputs")),
        assumed=read_array(group, "assumed"),
        freq=read_array(group, "freq"),
        spectrum=read_array(group, "spectrum"),
        signal=read_array(group, "signal"),
        parameter_names=tuple(read_json(group, "parameter_names")),
        parameters=read_array(group, "parameters"),
    )
