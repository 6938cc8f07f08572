"""Turns a method's samples into a result: curves, predictions, budget and warnings."""

from dataclasses import replace
from typing import Any

import jax
import numpy as np

from jaxcal._arrays import Array, changed, to_host
from jaxcal._compiled import Brief
from jaxcal.data.measurements import unflagged
from jaxcal.data.observation import RECEIVER
from jaxcal.inference.analysis import diagnosis, record
from jaxcal.inference.analysis.budget import budget_of_fit
from jaxcal.inference.analysis.detection import detection, hypothesis_results
from jaxcal.inference.analysis.group_depths import group_depths
from jaxcal.inference.analysis.linearisation import linearisation_check
from jaxcal.inference.analysis.sensitivity import Sensitivity
from jaxcal.inference.methods.problem import Outcome
from jaxcal.inference.methods.weights import resampled
from jaxcal.inference.result import Result
from jaxcal.inference.routes.choosing import Solved
from jaxcal.inference.routes.route import Draws, predicted_at, sky_error_at
from jaxcal.inference.running.job import Job
from jaxcal.model import Model
from jaxcal.model.forward.forward import Forward
from jaxcal.model.likelihood.linearisation import Point
from jaxcal.model.systematics import NoiseModel, ReceiverReflection

_DRAWS = 2048
_SIGNAL_DRAWS = 1024
_RECEIVER_NODES = 257


def at_best_fit(model: Model, point: Point, outcome: Outcome, method: str, job: Job) -> Result:
    """What needs no posterior draws."""
    forward = model.parts.forward
    best, linear = point
    signal = np.asarray(forward.signal(best))
    error = sky_error_at(forward, point)
    foregrounds: dict = forward.foregrounds(linear, forward.skies)
    predicted: dict = predicted_at(forward, point, signal + error)
    result = Result(
        method=method,
        posterior=replace(outcome.posterior, priors=model.prior.distributions),
        best_fit=dict(zip(model.names, map(float, best), strict=True)),
        predicted=predicted,
        sky_error=error if forward.sky_errors.hypotheses else None,
        input_hashes=dict(model.parts.given.input_hashes),
        calibration=to_host(forward.calibration(best, linear)),
        signal=signal if forward.signal_model.names else None,
        signal_names=forward.signal_model.names,
        foreground=foregrounds[forward.skies[0]] if foregrounds else None,
        foregrounds={name: foregrounds[name] for name in forward.skies},
        log_evidence=outcome.log_evidence,
        log_evidence_error=outcome.log_evidence_error,
        diagnostics=dict(outcome.diagnostics),
        warnings=(
            *diagnosis.prior_warnings(model, outcome.posterior, best, linear),
            *outcome.warnings,
        ),
        seed=job.seed,
        settings=record.settings_of(model, job.sampler),
        versions=record.versions(),
        **_noise(forward, best, linear),
    )
    if len(outcome.posterior.names) > len(model.names):
        result.best_fit.update(zip(model.linear_names, map(float, linear), strict=True))
    return result


def summarise(solved: Solved, method: str, job: Job) -> Result:
    """The result of a fit, without its timing."""
    route, outcome, null = solved
    model = route.model
    forward = model.parts.forward
    found = None if null is None else detection(model, outcome, null)
    # The evidence pays for the outliers that were chosen.
    chosen = sum(s.log_prior_of_revision(model.observation) for s in forward.nuisance.systematics)
    hypotheses: tuple = ()
    if outcome.log_evidence is not None:
        hypotheses = hypothesis_results(model, route.evidences(outcome), null, chosen)
        outcome = outcome.scaled(chosen)
    result = at_best_fit(model, route.best, outcome, method, job)
    warnings = list(result.warnings)
    if null is not None and found is not None:
        # With no signal its shape is at large, and presses on every edge.
        moot = () if found.found else tuple(f"The posterior of {n} " for n in result.signal_names)
        warnings = [each for each in warnings if not each.startswith(moot)]
        warnings += [f"With no signal, for ln B: {each}" for each in null.warnings]
        result = replace(result, detection=found, predicted_without_signal=null.predicted)

    draws = route.draws(outcome.posterior, _DRAWS)
    result = replace(result, hypotheses=hypotheses, **_from_draws(forward, result, draws))
    if forward.skies:
        # It comes first, since it has a sensitivity of its own, and with many skies each is large.
        result = replace(result, budget=budget_of_fit(model, result))
    sensitivity = Sensitivity.at(model, route.best.parameters, _hypothesis_of(forward, route.best))
    sizes = [model.observation[name].freq.size for name in forward.fitted]
    spent = np.add.reduceat(np.asarray(sensitivity.leverages), np.cumsum(sizes) - sizes).tolist()
    fields: dict[str, Any] = {"fitted_terms": dict(zip(forward.fitted, spent, strict=True))}
    if forward.signal_model.names:
        posterior = outcome.posterior
        rows = job.rng.permutation(resampled(posterior.weights, _SIGNAL_DRAWS, job.rng))
        values = posterior.values[rows, forward.signal_span]
        fields["signal_draws"] = np.array(forward.signal_model.curves(forward.sky_freq, values))
    if forward.skies:
        fields["group_depths"] = group_depths(sensitivity, route.best.parameters)
    is_linearised = forward.nuisance.size or forward.receiver.t_ns_terms
    is_linearised = is_linearised or not forward.foreground.is_linear
    if is_linearised and len(outcome.posterior.names) == len(model.names):
        measures, doubts = linearisation_check(model, sensitivity, draws)
        fields["diagnostics"] = result.diagnostics | measures
        warnings += doubts
    return replace(result, warnings=tuple(warnings), **fields)


def _hypothesis_of(forward: Forward, point: Point) -> int:
    """The one whose error is in a point. With no error, it is one that has no modes."""
    errors = forward.sky_errors
    coefficients = point.linear[forward.error_span]
    sizes = [np.abs(coefficients[errors.mode_span(i)]).sum() for i in range(len(errors.sizes))]
    return int(np.argmax(sizes) if any(sizes) else np.argmin(errors.sizes or [0]))


def _from_draws(forward: Forward, result: Result, draws: Draws) -> dict[str, Any]:
    points, linear, errors = draws
    fields: dict[str, Any] = {"coefficients": _coefficients(forward, linear)}
    if forward.receiver.c_terms:
        fields["calibration_draws"] = forward.calibration(points, linear)
        fields["receiver_draws"] = _receiver_draws(forward, result, draws)
    if forward.skies:
        fields["foreground_draws"] = np.asarray(_first_foreground(forward, linear[:_SIGNAL_DRAWS]))
        shared = linear[:, forward.foreground_span.start : forward.own_span.start]
        fields |= forward.foreground.findings(shared)
    if forward.sky_errors.hypotheses:
        fields["sky_error_draws"] = errors[:_SIGNAL_DRAWS]
    return fields


@Brief
def _first_foreground(forward: Forward, linear: Array) -> Array:
    first = forward.skies[0]
    return jax.vmap(lambda row: forward.foregrounds(row, [first])[first])(linear)


def _noise(forward: Forward, best: Array, linear: Array) -> dict[str, Any]:
    """The data with the variances of the best fit, against which χ² is judged, and their change.

    A receiver that was never measured gets the best fit's reflection.
    """
    stated, inferred, parts, factors = forward.observation, forward.inputs(best, linear), {}, {}
    for name in forward.fitted:
        spectrum, variance = stated[name], inferred[name].variance
        parts[name], used = changed(spectrum, variance=variance), unflagged(spectrum)
        factors[name] = float(np.sqrt(np.mean(variance[used] / spectrum.variance[used])))
    if any(isinstance(each, ReceiverReflection) for each in forward.nuisance.systematics):
        parts[RECEIVER] = inferred[RECEIVER]
    nuisance = forward.nuisance
    models = {i: m for i, m in enumerate(nuisance.systematics) if isinstance(m, NoiseModel)}
    values = nuisance.values(stated, best, np.zeros(0), list(models))
    correlations = {
        name: correlation
        for owner, model in models.items()
        for name in model.sources
        if (correlation := model.correlation(name, values[owner])) is not None
    }
    return {
        "observation": stated.with_parts(parts),
        "noise_factor": factors,
        "noise_correlation": {name: float(value) for name, value in correlations.items()},
    }


def _coefficients(forward: Forward, linear: np.ndarray) -> dict[str, dict[str, float]]:
    """Quantiles of the systematics' integrated coefficients, and of a nonlinear foreground's."""
    draws: dict[str, np.ndarray] = {}
    for slot in forward.nuisance.integrated:
        if forward.nuisance.systematics[slot.owner] is forward.drift:
            continue
        rows = linear[:, forward.coefficient_span][:, slot.span] + getattr(slot.prior, "mean", 0.0)
        draws |= dict(zip(slot.names, rows.T, strict=True))
    if not forward.foreground.is_linear:
        # Where the skies share a foreground, their departures from it are of little interest.
        first = forward.foreground_span.start
        span = slice(first, forward.own_span.start)
        span = forward.foreground_span if forward.foreground.own else span
        draws |= dict(zip(forward.linear_names[span], linear[:, span].T, strict=True))
    levels = {"q16": 0.16, "q50": 0.5, "q84": 0.84}
    return {
        name: dict(zip(levels, np.quantile(row, [*levels.values()]).tolist(), strict=True))
        for name, row in draws.items()
    }


def _receiver_draws(forward: Forward, result: Result, draws: Draws) -> np.ndarray | None:
    """The error of the receiver's reflection."""
    if not any(RECEIVER in each.sources for each in forward.nuisance.systematics):
        return None
    reported = result.observation[RECEIVER]
    freq = np.linspace(reported.freq[0], reported.freq[-1], _RECEIVER_NODES)
    found = _receiver_reflections(forward, draws.parameters, draws.linear, freq)
    return np.asarray(found) - reported.s11_at(freq)


@Brief
def _receiver_reflections(forward: Forward, points: Array, linear: Array, freq: Array) -> Array:
    def one(point: tuple[Array, Array]) -> Array:
        return forward.inputs(*point, with_noise=False)[RECEIVER].s11_at(freq)

    return jax.lax.map(one, (points, linear), batch_size=64)
