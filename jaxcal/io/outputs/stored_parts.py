"""The parts of a result in `result.h5`. The quoted names are the format: they must not change."""

from collections.abc import Sequence
from dataclasses import astuple
from typing import get_args

import h5py

from jaxcal.data.drift_scan.map_correction import MapCorrection
from jaxcal.data.measurements import Receiver
from jaxcal.inference.conclusions import Detection, HypothesisResult
from jaxcal.inference.posterior import Posterior
from jaxcal.inference.result import ErrorBudget
from jaxcal.io.outputs.stored_arrays import (
    has,
    read_array,
    read_json,
    read_optional,
    write_arrays,
    write_json,
)
from jaxcal.model.calibration import Calibration
from jaxcal.model.drift.history import Drift
from jaxcal.model.drift.time_modes import KnownModes
from jaxcal.model.priors import Distribution
from jaxcal.physics import Curves

_MAP_ARRAYS = ("ra_deg", "dec_deg", "mean", "sd", "seen")
_DRIFT_ARRAYS = ("reference_kelvin", "coefficients", "sizes", "time_scale")


def write_posterior(group: h5py.Group, posterior: Posterior) -> None:
    """The samples and their weights."""
    write_json(group, "names", posterior.names)
    arrays = {
        "values": posterior.values,
        "weights": posterior.weights,
        "log_likelihood": posterior.log_likelihood,
        "log_likelihood_birth": posterior.log_likelihood_birth,
        "chain": posterior.chain,
    }
    write_arrays(group, arrays)
    priors = posterior.priors.items()
    write_json(group, "priors", [[name, type(p).__name__, *astuple(p)] for name, p in priors])


def read_posterior(group: h5py.Group) -> Posterior:
    """What `write_posterior` wrote."""
    return Posterior(
        names=tuple(read_json(group, "names")),
        values=read_array(group, "values"),
        weights=read_array(group, "weights"),
        log_likelihood=read_array(group, "log_likelihood"),
        log_likelihood_birth=read_optional(group, "log_likelihood_birth"),
        chain=read_optional(group, "chain"),
        priors=_read_priors(group) if has(group, "priors") else {},
    )


def _read_priors(group: h5py.Group) -> dict[str, Distribution]:
    kinds = {kind.__name__: kind for kind in get_args(Distribution)}
    return {
        name: kinds[kind](*(tuple(each) if isinstance(each, list) else each for each in fields))
        for name, kind, *fields in read_json(group, "priors")
    }


def write_calibration(parent: h5py.Group, name: str, calibration: Calibration | None) -> None:
    """Nothing is written for None."""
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
    group = parent.create_group(name)
    write_arrays(group, arrays)
    if (receiver := calibration.receiver) is not None:
        write_arrays(group.create_group("receiver"), {"freq": receiver.freq, "s11": receiver.s11})
    if (drift := calibration.drift) is not None:
        arrays = drift.modes._asdict() | {key: getattr(drift, key) for key in _DRIFT_ARRAYS}
        write_arrays(group.create_group("drift"), arrays)


def _read_drift(group: h5py.Group) -> Drift:
    modes = KnownModes(*(read_array(group, key) for key in ("times", "mean", "contrasts", "span")))
    arrays = (read_array(group, key) for key in _DRIFT_ARRAYS[1:])
    return Drift(modes, read_optional(group, "reference_kelvin"), *arrays)


def read_calibration(parent: h5py.Group, name: str) -> Calibration | None:
    """What `write_calibration` wrote."""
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
    drift = _read_drift(group["drift"]) if has(group, "drift") else None
    receiver = None
    if has(group, "receiver"):
        receiver = Receiver(*(read_array(group["receiver"], key) for key in ("freq", "s11")))
    return Calibration(terms, (low, high), drift, receiver)


def write_budget(group: h5py.Group, budget: ErrorBudget) -> None:
    """The error budget."""
    write_json(group, "inputs", budget.inputs)
    write_json(group, "parameter_names", budget.parameter_names)
    arrays = {
        "assumed": budget.assumed,
        "freq": budget.freq,
        "spectrum": budget.spectrum,
        "signal": budget.signal,
        "parameters": budget.parameters,
        "uses_limit": [budget.uses_limit],
    }
    write_arrays(group, arrays)


def read_budget(group: h5py.Group, version: int) -> ErrorBudget:
    """What `write_budget` wrote, in this version of the format."""
    uses_limit = read_array(group, "uses_limit")[0] if has(group, "uses_limit") else version >= 3
    return ErrorBudget(
        inputs=tuple(read_json(group, "inputs")),
        assumed=read_array(group, "assumed"),
        freq=read_array(group, "freq"),
        spectrum=read_array(group, "spectrum"),
        signal=read_array(group, "signal"),
        parameter_names=tuple(read_json(group, "parameter_names")),
        parameters=read_array(group, "parameters"),
        uses_limit=bool(uses_limit),
    )


def write_detection(group: h5py.Group, detection: Detection) -> None:
    """Whether there is a signal."""
    arrays = {
        "log_bayes_factor": [detection.log_bayes_factor, detection.log_bayes_factor_error],
        "upper_limit": [detection.upper_limit],
        "depth": detection.depth,
        "prior_limited": [detection.prior_limited],
    }
    write_arrays(group, arrays)


def read_detection(group: h5py.Group) -> Detection:
    """What `write_detection` wrote."""
    value, error = read_array(group, "log_bayes_factor").tolist()
    low, median, high = read_array(group, "depth").tolist()
    limit = read_array(group, "upper_limit").item()
    prior_limited = has(group, "prior_limited") and bool(read_array(group, "prior_limited")[0])
    return Detection(value, error, limit, (low, median, high), prior_limited)


def write_hypotheses(group: h5py.Group, hypotheses: Sequence[HypothesisResult]) -> None:
    """The hypotheses about the sky's error, numbered in order."""
    about = [
        {"name": each.name, "signal": bool(each.signal), "parameters": each.parameters}
        for each in hypotheses
    ]
    write_json(group, "about", about)
    for index, each in enumerate(hypotheses):
        arrays = {
            "log_evidence": [each.log_evidence, each.log_evidence_error],
            "probability": [each.probability],
            "error_k": each.error_k,
        }
        write_arrays(group.create_group(str(index)), arrays)


def read_hypotheses(group: h5py.Group) -> tuple[HypothesisResult, ...]:
    """What `write_hypotheses` wrote."""
    hypotheses = []
    for index, about in enumerate(read_json(group, "about")):
        entry = group[str(index)]
        log_evidence, error = read_array(entry, "log_evidence").tolist()
        hypothesis = HypothesisResult(
            name=about["name"],
            signal=about["signal"],
            log_evidence=log_evidence,
            log_evidence_error=error,
            probability=read_array(entry, "probability").item(),
            error_k=read_array(entry, "error_k"),
            parameters=about["parameters"],
        )
        hypotheses.append(hypothesis)
    return tuple(hypotheses)


def write_map_correction(parent: h5py.Group, correction: MapCorrection | None) -> None:
    """Nothing is written for None."""
    if correction is not None:
        arrays = {name: getattr(correction, name) for name in (*_MAP_ARRAYS, "freq_mhz")}
        write_arrays(parent.create_group("map_correction"), arrays)


def read_map_correction(parent: h5py.Group) -> MapCorrection | None:
    """What `write_map_correction` wrote."""
    if not has(parent, "map_correction"):
        return None
    group = parent["map_correction"]
    arrays = {name: read_array(group, name) for name in _MAP_ARRAYS}
    return MapCorrection(freq_mhz=read_array(group, "freq_mhz").item(), **arrays)
