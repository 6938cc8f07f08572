"""The result of several instruments, from their fits alone and the signal that they share."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from jaxcal.data.measurements import CalibratedSky, measured, unflagged
from jaxcal.data.observation import Observation
from jaxcal.inference.analysis import record
from jaxcal.inference.analysis.detection import detected
from jaxcal.inference.analysis.summarise import at_best_fit
from jaxcal.inference.instruments.joint_model import JointModel
from jaxcal.inference.instruments.pooling import Pool
from jaxcal.inference.instruments.sampling import Shared, sample_shared
from jaxcal.inference.instruments.tension import Tension
from jaxcal.inference.methods.problem import Outcome
from jaxcal.inference.methods.weights import resampled
from jaxcal.inference.posterior import Posterior
from jaxcal.inference.result import Result, prefixed
from jaxcal.inference.running.job import Job
from jaxcal.inference.running.progress import reporting
from jaxcal.model.likelihood.linearisation import Point

_OWN_DRAWS, _SIGNAL_DRAWS = 2048, 1024


def joint_result(model: JointModel, alone: dict[str, Result], method: str, job: Job) -> Result:
    """`alone` has each instrument's own fit. The result still lacks its timing."""
    pools = {}
    with reporting(job.progress, "Integrating out each instrument") as report:
        for name, each in model.models.items():
            report(name)
            pools[name] = Pool(each, alone[name], job)
    own = [_signal_draws(result, job) for result in alone.values()]
    shared = sample_shared(model, pools, own, method, job)
    outcome = shared.outcome
    heights = shared.log_likelihood + np.asarray(model.prior.log_prob(shared.draws))
    best = shared.draws[np.argmax(heights)]
    together = {
        name: _under(pool, outcome.posterior, best, method, job) for name, pool in pools.items()
    }

    skies = prefixed({name: _in_kelvin(pools[name], part) for name, part in together.items()})
    observation = Observation(sky={name: sky for name, (sky, _, _) in skies.items()})
    nulls = _gathered(alone, "predicted_without_signal")
    measurements = prefixed({name: part.observation.skies for name, part in together.items()})
    freq = np.asarray(observation.sky_freq)
    found = None
    if outcome.log_evidence is not None:
        odds = outcome.log_evidence, outcome.log_evidence_error or 0.0
        found = detected(model.signal, freq, model.prior, outcome.posterior, odds)
    log_nulls = [each.log_evidence - each.detection.log_bayes_factor for each in alone.values()]  # type: ignore[operator, union-attr]
    outcome = outcome.scaled(sum(log_nulls))
    errors = [outcome.log_evidence_error, *(e.log_evidence_error for e in alone.values())]
    foregrounds = _gathered(together, "foregrounds")
    draws = job.rng.permutation(shared.draws)[:_SIGNAL_DRAWS]
    result = Result(
        method=method,
        observation=observation,
        posterior=_posterior(outcome.posterior, model, together),
        best_fit=dict(zip(model.signal.names, best.tolist(), strict=True))
        | prefixed({name: _others(part, part.best_fit) for name, part in together.items()}),
        predicted={name: predicted for name, (_, predicted, _) in skies.items()},
        # With no signal the instruments share nothing, so each one's own fit is the joint one.
        predicted_without_signal={
            name: measured(sky) - (measured(measurements[name]) - nulls[name]) / gain
            for name, (sky, _, gain) in skies.items()
            if name in nulls
        },
        signal=np.array(model.signal.curves(freq, best[None])[0]),
        signal_draws=np.array(model.signal.curves(freq, draws)),
        signal_names=model.signal.names,
        foreground=next(iter(foregrounds.values())),
        foregrounds=foregrounds,
        log_evidence=outcome.log_evidence,
        log_evidence_error=None if found is None else math.hypot(*errors),  # type: ignore[arg-type]
        detection=found,
        diagnostics=dict(outcome.diagnostics),
        coefficients=_gathered(alone, "coefficients"),
        fitted_terms=_gathered(alone, "fitted_terms"),
        noise_factor=_gathered(alone, "noise_factor") | _gathered(together, "noise_factor"),
        noise_correlation=_gathered(together, "noise_correlation"),
        seed=job.seed,
        settings=_settings(model, alone),
        versions=record.versions(),
        instruments=alone,
        tension=_tension(shared, pools, own, alone),
    )
    return replace(result, warnings=_warnings(result, outcome, pools, together))


def _signal_draws(result: Result, job: Job) -> np.ndarray:
    posterior = result.posterior
    rows = job.rng.permutation(resampled(posterior.weights, _OWN_DRAWS, job.rng))
    return np.column_stack([posterior[name][rows] for name in result.signal_names])


def _tension(
    shared: Shared, pools: Mapping[str, Pool], own: list[np.ndarray], alone: Mapping[str, Result]
) -> Tension | None:
    if len(pools) < 2:
        return None
    ratio = shared.outcome.log_evidence
    if ratio is not None:
        ratio -= sum(each.detection.log_bayes_factor for each in alone.values() if each.detection)
    pairs = zip(pools.values(), own, strict=True)
    values = [np.asarray(pool.likelihood(pool.signals(draws))) for pool, draws in pairs]
    return Tension.of(shared.log_likelihood, values, ratio, shared.draws.shape[1])


def _under(pool: Pool, posterior: Posterior, best: np.ndarray, method: str, job: Job) -> Result:
    """One instrument's parameters under the joint posterior, and its fit at the best signal."""
    model = pool.model
    parameters, linear = map(np.array, pool.best_at(pool.signals(best[None])[0]).run.mode.best)
    parameters[model.parts.forward.signal_span] = best
    own = replace(posterior, names=model.names, values=pool.parameters(posterior.values))
    return at_best_fit(model, Point(parameters, linear), Outcome(own), method, job)


def _in_kelvin(pool: Pool, fit: Result) -> dict[str, tuple[CalibratedSky, np.ndarray, np.ndarray]]:
    """Each sky and its prediction, with calibration and systematics taken out, and its gain."""
    forward = pool.model.parts.forward
    point: Point = pool.rows.point
    bright, dark = (forward.predict(*point, forward.skies, 0 * pool.freq + x) for x in (1.0, 0.0))
    skies = {}
    for name, sky in fit.observation.skies.items():
        used = unflagged(sky)
        gain = np.where(used, bright[name] - dark[name], 1.0)
        predicted = fit.foregrounds[name] + np.interp(sky.freq, pool.freq, fit.signal)  # type: ignore[arg-type]
        kelvin = predicted + (measured(sky) - fit.predicted[name]) / gain
        variance = np.where(used, sky.variance / gain**2, 1.0)
        skies[name] = CalibratedSky(sky.freq, kelvin, variance, weights=used), predicted, gain
    return skies


def _gathered(results: Mapping[str, Result], field: str) -> dict[str, Any]:
    return prefixed({name: getattr(result, field) for name, result in results.items()})


def _others(result: Result, table: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in table.items() if name not in result.signal_names}


def _posterior(shared: Posterior, model: JointModel, together: Mapping[str, Result]) -> Posterior:
    columns = {name: shared[name] for name in shared.names}
    priors = model.prior.distributions
    for name, part in together.items():
        own = part.posterior
        columns |= prefixed({name: _others(part, {key: own[key] for key in own.names})})
        priors |= prefixed({name: _others(part, own.priors)})
    values = np.column_stack(list(columns.values()))
    return replace(shared, names=tuple(columns), values=values, priors=priors)


def _settings(model: JointModel, alone: Mapping[str, Result]) -> dict[str, Any]:
    first = next(iter(alone.values())).settings
    return {
        "model": {"signal": first["model"]["signal"]},
        "priors": {name: first["priors"][name] for name in model.signal.names},
        "sampler": first["sampler"],
        "instruments": {
            name: {key: result.settings[key] for key in ("model", "priors", "systematics")}
            for name, result in alone.items()
        },
    }


def _warnings(
    result: Result, outcome: Outcome, pools: Mapping[str, Pool], together: Mapping[str, Result]
) -> tuple[str, ...]:
    warnings = list(outcome.warnings)
    if result.tension is not None and result.tension.disagree:
        warnings.insert(0, str(result.tension))
    if result.detection is None or result.detection.found:
        of_signal = tuple(f"The posterior of {name} " for name in result.signal_names)
        warnings += [w for w in next(iter(together.values())).warnings if w.startswith(of_signal)]
    for first, second in itertools.combinations(result.instruments, 2):
        skies = (result.instruments[name].observation.skies.values() for name in (first, second))
        if any(np.array_equal(measured(a), measured(b)) for a, b in itertools.product(*skies)):
            warnings.append(
                f"{first!r} and {second!r} have a sky in common, which is counted twice, so the "
                "joint errors are too small and ln B is overstated."
            )
    for name, own in result.instruments.items():
        warnings += [f"{name}: {each}" for each in (*own.warnings, *pools[name].doubts)]
    return tuple(warnings)
