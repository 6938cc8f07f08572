"""Turns a method's samples into a result: curves, predictions, budget and warnings."""

from dataclasses import replace

import jax
import numpy as np

from jaxcal._arrays import Array, to_host
from jaxcal._compiled import Compiled, in_batches, mapped
from jaxcal.data import Observation
from jaxcal.inference import diagnosis, record
from jaxcal.inference.budget import budget_at
from jaxcal.inference.collapsed import SignalOnSky
from jaxcal.inference.job import Job, Outcome
from jaxcal.inference.result import Result
from jaxcal.inference.sensitivity import Sensitivity
from jaxcal.model import Calibration, Model
from jaxcal.model.forward import Forward

_DRAWS = 2048
_SIGNAL_DRAWS = 1024
_LINEARISATION_DRAWS = 24
_RECEIVER_NODES = 257


def summarise(model: Model, outcome: Outcome, method: str, job: Job) -> Result:
    """The result of a fit, without its timing."""
    forward, best, posterior = model._forward, outcome.best, outcome.posterior
    best_linear = job.evaluate(model, best[None, :])[1][0]
    has_sky, has_signal = model.observation.sky is not None, bool(forward.signal_model.names)
    result = Result(
        method=method,
        observation=_with_variances(model.observation, forward.inputs(best, best_linear)),
        posterior=posterior,
        best_fit=dict(zip(model.names, map(float, best), strict=True)),
        predicted=to_host(model.predict(best, best_linear)),
        calibration=to_host(forward.calibration(best, best_linear)),
        signal=np.asarray(forward.signal(best)) if has_signal else None,
        signal_names=forward.signal_model.names,
        foreground=np.asarray(forward.foreground(best_linear)) if has_sky else None,
        log_evidence=outcome.log_evidence,
        log_evidence_error=outcome.log_evidence_error,
        diagnostics=dict(outcome.diagnostics),
        seed=job.seed,
        settings=record.settings_of(model, job.sampler),
        versions=record.versions(),
    )
    if linear_was_sampled := len(posterior.names) > len(model.names):
        result.best_fit.update(zip(model.linear_names, map(float, best_linear), strict=True))
    warnings = [*diagnosis.prior_warnings(model, posterior, best_linear), *outcome.warnings]
    if method == "iterative":
        return replace(result, warnings=tuple(warnings))

    points, linear = _draws(model, outcome, job)
    if forward.c_terms:
        calibrations = forward.calibration(points, linear)
        assert isinstance(calibrations, Calibration)
        receiver = _receiver_draws(forward, points, linear)
        result = replace(result, calibration_draws=calibrations, receiver_draws=receiver)
    if has_signal:
        curve = SignalOnSky(forward.signal_model, forward.sky_freq)
        values = points[:_SIGNAL_DRAWS, forward.signal_span]
        result = replace(result, signal_draws=in_batches(mapped.bind(curve), _SIGNAL_DRAWS, values))
    if has_sky or forward.nuisance.size:
        sensitivity = Sensitivity.at(model, best, best_linear)
        if has_sky:
            result = replace(result, budget=budget_at(model, sensitivity, best, best_linear))
        if forward.nuisance.size and not linear_was_sampled:
            few = slice(_LINEARISATION_DRAWS)
            measures, doubts = diagnosis.linearisation_check(
                model, sensitivity, points[few], linear[few]
            )
            result.diagnostics.update(measures)
            warnings += doubts
    return replace(result, warnings=tuple(warnings), coefficients=_coefficients(model, linear))


def _with_variances(observation: Observation, inferred: Observation) -> Observation:
    """The data with the variances of the best fit, against which χ² is judged."""
    for name, spectrum in inferred.spectra.items():
        if spectrum.variance is not observation[name].variance:
            observation = observation.replace(name, variance=spectrum.variance)
    return observation


def _coefficients(model: Model, linear: np.ndarray) -> dict[str, dict[str, float]]:
    """Quantiles of each coefficient of the systematics that was integrated out."""
    coefficients, table = linear[:, model._forward.design_terms :], {}
    for slot in model._forward.nuisance.integrated:
        values = coefficients[:, slot.span] + getattr(slot.prior, "mean", 0.0)
        for name, row in zip(
            slot.names, np.quantile(values, (0.16, 0.5, 0.84), axis=0).T, strict=True
        ):
            table[name] = dict(zip(("q16", "q50", "q84"), map(float, row), strict=True))
    return table


def _draws(model: Model, outcome: Outcome, job: Job) -> tuple[np.ndarray, np.ndarray]:
    """Equally weighted draws of the sampled parameters and of the linear terms, in random order."""
    posterior, sampled = outcome.posterior, len(model.names)
    # Systematic resampling adds the least noise.
    positions = (job.rng.random() + np.arange(_DRAWS)) / _DRAWS
    rows = np.searchsorted(np.cumsum(posterior.weights) / posterior.weights.sum(), positions)
    values = posterior.values[job.rng.permutation(np.minimum(rows, len(posterior.weights) - 1))]
    if values.shape[1] > sampled:
        return values[:, :sampled], values[:, sampled:]
    normal = job.rng.standard_normal((_DRAWS, len(model.linear_names)))
    return values, job.evaluate(model, values, normal)[1]


def _receiver_draws(forward: Forward, points: np.ndarray, linear: np.ndarray) -> np.ndarray | None:
    if not any("receiver" in each.sources for each in forward.nuisance.systematics):
        return None
    return in_batches(_receiver_errors.bind(forward), 256, points, linear)


@Compiled
def _receiver_errors(forward: Forward, points: Array, linear: Array) -> Array:
    reported = forward.observation["receiver"]
    freq = reported.freq[0] + (reported.freq[-1] - reported.freq[0]) * np.linspace(
        0, 1, _RECEIVER_NODES
    )

    def error(point: Array, terms: Array) -> Array:
        return forward.inputs(point, terms)["receiver"].s11_at(freq) - reported.s11_at(freq)

    return jax.vmap(error)(points, linear)
