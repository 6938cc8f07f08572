"""Turns a method's samples into a result: curves, predictions, budget and warnings."""

from dataclasses import replace
from typing import Any

import numpy as np

from jaxcal._arrays import changed, to_host
from jaxcal.data.measurements import unflagged
from jaxcal.data.observation import RECEIVER
from jaxcal.inference.analysis import diagnosis, record
from jaxcal.inference.analysis.budget import budget_at
from jaxcal.inference.analysis.group_depths import group_depths
from jaxcal.inference.analysis.linearisation import linearisation_check
from jaxcal.inference.analysis.sensitivity import Sensitivity
from jaxcal.inference.methods.problem import Outcome
from jaxcal.inference.result import Result
from jaxcal.inference.routes.route import Route
from jaxcal.inference.running.evaluation import evaluate
from jaxcal.inference.running.job import Job
from jaxcal.model import Model
from jaxcal.model.forward.columns import differences
from jaxcal.model.forward.forward import Forward
from jaxcal.model.forward.noise import noise_by_spectrum
from jaxcal.model.forward.nuisance import Role
from jaxcal.model.systematics import ReceiverReflection

_DRAWS = 2048
_SIGNAL_DRAWS = 1024
_RECEIVER_NODES = 257


def at_best_fit(
    model: Model, best: np.ndarray, outcome: Outcome, method: str, job: Job
) -> tuple[Result, np.ndarray]:
    """What needs no posterior draws, and the best linear terms."""
    forward, linear = model.parts.forward, evaluate(model, best[None, :], job)[1][0]
    foregrounds = to_host(forward.foregrounds(linear, forward.skies))
    result = Result(
        method=method,
        posterior=replace(outcome.posterior, priors=model.prior.distributions),
        best_fit=dict(zip(model.names, map(float, best), strict=True)),
        predicted=to_host(model.predict(best, linear)),
        calibration=to_host(forward.receiver.calibration(best, linear)),
        signal=np.asarray(forward.signal(best)) if forward.signal_model.names else None,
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
    return result, linear


def summarise(route: Route, outcome: Outcome, method: str, job: Job) -> Result:
    """The result of a fit, without its timing."""
    model, best, forward = route.model, route.best, route.model.parts.forward
    result, best_linear = at_best_fit(model, best, outcome, method, job)
    points, linear = route.draws(outcome.posterior, _DRAWS)
    sensitivity = Sensitivity.at(model, best, best_linear)
    leverages = sensitivity.problem.rows.split(sensitivity.problem.leverages(sensitivity.solution))
    spent = {name: float(rows.sum()) for name, rows in zip(forward.fitted, leverages, strict=True)}
    for sky in forward.skies:
        spent[sky] += len(forward.signal_model.names) / len(forward.skies)
    fields: dict[str, Any] = {"coefficients": _coefficients(forward, linear), "fitted_terms": spent}
    if forward.receiver.c_terms:
        fields["calibration_draws"] = forward.receiver.calibration(points, linear)
        fields["receiver_draws"] = _receiver_draws(forward, result, points, linear)
    if forward.signal_model.names:
        values = points[:_SIGNAL_DRAWS, forward.signal_span]
        fields["signal_draws"] = np.array(forward.signal_model.curves(forward.sky_freq, values))
    if forward.skies:
        fields["budget"] = budget_at(model, sensitivity, best, best_linear)
        fields["group_depths"] = group_depths(sensitivity, best)
        fields |= forward.foreground.findings(linear[:, forward.foreground_span])
    is_linearised = forward.nuisance.size or forward.receiver.t_ns_terms
    if is_linearised and len(outcome.posterior.names) == len(model.names):
        measures, doubts = linearisation_check(model, sensitivity, points, job)
        fields |= {
            "diagnostics": result.diagnostics | measures,
            "warnings": (*result.warnings, *doubts),
        }
    return replace(result, **fields)


def _noise(forward: Forward, best: np.ndarray, linear: np.ndarray) -> dict[str, Any]:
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
    correlations = noise_by_spectrum(forward, best, forward.fitted)[1]
    return {
        "observation": stated.with_parts(parts),
        "noise_factor": factors,
        "noise_correlation": {name: float(value) for name, value in correlations.items()},
    }


def _coefficients(forward: Forward, linear: np.ndarray) -> dict[str, dict[str, float]]:
    """Quantiles of each coefficient of the systematics that was integrated out."""
    quantiles, table = (
        np.quantile(linear[:, forward.coefficient_span], (0.16, 0.5, 0.84), axis=0),
        {},
    )
    for slot in forward.nuisance.integrated:
        rows = quantiles[:, slot.span].T + getattr(slot.prior, "mean", 0.0)
        for name, row in zip(slot.names, rows, strict=True):
            table[name] = dict(zip(("q16", "q50", "q84"), map(float, row), strict=True))
    return table


def _receiver_draws(
    forward: Forward, result: Result, points: np.ndarray, linear: np.ndarray
) -> np.ndarray | None:
    """The error of the receiver's reflection, which is linear over the posterior as the fit is."""
    nuisance = forward.nuisance
    slots = [s for s in nuisance.slots if RECEIVER in nuisance.systematics[s.owner].sources]
    if not slots:
        return None
    reported, sampled = result.observation[RECEIVER], points.shape[1]
    freq = np.linspace(reported.freq[0], reported.freq[-1], _RECEIVER_NODES)
    draws = np.hstack([points, linear])

    def error(both: np.ndarray) -> np.ndarray:
        changed = forward.inputs(both[:sampled], both[sampled:])[RECEIVER]
        return np.asarray(changed.s11_at(freq) - reported.s11_at(freq))

    if any(slot.role in (Role.SHAPE, Role.LOCAL) for slot in slots):
        return np.array([error(draw) for draw in draws])
    centre, steps = draws.mean(axis=0), np.zeros(draws.shape[1])
    for slot in (slot for slot in slots if not slot.sampled):
        place = (
            sampled + forward.coefficient_span.start + np.arange(slot.span.start, slot.span.stop)
        )
        steps[place] = draws[:, place].std(axis=0)
    return error(centre) + (draws - centre)[:, steps > 0] @ differences(error, centre, steps).T
