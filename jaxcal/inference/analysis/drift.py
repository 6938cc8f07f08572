"""What a fit says about the receiver's drift, and reasons to doubt it or to suspect one."""

from itertools import combinations

import numpy as np

from jaxcal._arrays import changed, to_host
from jaxcal.data.measurements import Source
from jaxcal.data.observation import Observation
from jaxcal.errors import some_of
from jaxcal.inference.conclusions import DriftFinding
from jaxcal.inference.estimation.estimate import estimate
from jaxcal.inference.estimation.groups import costly_systematics
from jaxcal.inference.result import Result
from jaxcal.inference.routes.choosing import arguments_of, solve
from jaxcal.inference.running.job import Job
from jaxcal.model import Model
from jaxcal.model.bases import legendre
from jaxcal.model.drift.component import InferredDrift
from jaxcal.model.drift.history import TERMS, Conditions, Drift
from jaxcal.physics import Curves

# A width of exactly zero has no logarithm.
_STEADY = 1e-12
# Two sources are one if their reflections, and their temperatures as a ratio, agree this well.
_SAME_S11, _SAME_TEMPERATURE = 0.01, 0.02
_SMOOTH_TERMS = 3
# Noise alone gives three terms so large a χ² about once in a million times.
_LARGEST_CHI2 = 30.0


def drift_finding(model: Model, result: Result, job: Job) -> DriftFinding | None:
    """For a model that infers a drift. The steady receiver is fitted too, to compare ln Z."""
    forward = model.parts.forward
    if not isinstance(forward.drift, InferredDrift):
        return None
    steady = forward.with_drift(changed(forward.drift, strength=np.array(_STEADY)))
    direct = changed(model.parts.direct, rows=changed(model.parts.rows, forward=steady))
    parts = changed(model.parts, direct=direct, likelihood=direct)
    if result.log_evidence is None:
        drifting = _log_evidence(model, job)
    else:
        chosen = (s.log_prior_of_revision(model.observation) for s in forward.nuisance.systematics)
        drifting = result.log_evidence - sum(chosen)
    log_bayes_factor = drifting - _log_evidence(changed(model, parts=parts), job)

    assert result.calibration_draws is not None and result.calibration_draws.drift is not None
    terms = np.einsum(
        "sm,dmkj->dskj",
        forward.drift.basis[forward.drift.places(forward.sources)],
        result.calibration_draws.drift.coefficients,
    )
    # Legendre polynomial j has the mean square 1 / (2j + 1).
    squares = np.mean(terms**2 @ (1 / (2 * np.arange(TERMS) + 1)), axis=1)
    rms = np.sqrt(np.median(squares, axis=0))
    return DriftFinding(log_bayes_factor, dict(zip(Curves._fields, rms.tolist(), strict=True)))


def _log_evidence(model: Model, job: Job) -> float:
    if costly_systematics(model.parts.forward):
        return float(solve(model, "laplace", job).outcome.log_evidence or np.nan)
    return float(to_host(estimate(*arguments_of(model, job)).log_evidence))


def drift_warnings(result: Result) -> list[str]:
    """With a drift, what the sources cannot say of it. Without, any sign that there is one."""
    if result.calibration is None:
        return []
    drift = result.calibration.drift
    pairs = _repeats(result.observation)
    if drift is None:
        return _suggestion(result, pairs) if result.fitted_terms else []
    warnings = extrapolation_warnings(drift, result.observation.skies)
    is_fitted = [(a, b) for a, b in pairs if "validation" not in (a.role, b.role)]
    if result.drift is not None and not is_fitted:
        warnings.append(
            "No source was measured twice, so a drift of the receiver cannot be told from an error "
            "of each source. Measure one source first and again last."
        )
    return warnings


def extrapolation_warnings(drift: Drift, skies: dict) -> list[str]:
    """A warning for skies that are further from the calibrators than those took to measure."""
    if not skies:
        return []
    start, stop = np.asarray(drift.modes.span)
    times = Conditions.of(skies, needs_temperature=False).times
    gaps = np.maximum(start - times[:, 0], times[:, 1] - stop)
    far = [name for name, gap in zip(skies, gaps, strict=True) if gap > stop - start]
    if not far:
        return []
    return [
        f"The calibrators span {_duration(stop - start)}, but {some_of(far)} "
        f"{'lies' if len(far) == 1 else 'lie'} up to {_duration(gaps.max())} outside that. They "
        "say nothing about so long a time, so the drift's error there is that of a random walk, "
        "which may be too small or too large. Measure calibrators before and after the sky."
    ]


def _duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds:.3g} seconds"


def _repeats(observation: Observation) -> list[tuple[Source, Source]]:
    """The pairs of sources that are one source, unless they were measured together."""

    def is_repeat(first: Source, second: Source) -> bool:
        if not np.array_equal(first.freq, second.freq):
            return False
        if first.time is not None and np.array_equal(first.time, second.time):  # type: ignore[arg-type]
            return False
        used = np.isfinite(first.variance + second.variance)
        apart = np.abs(first.s11 - second.s11)[used]
        warmer = np.abs(first.temperature / second.temperature - 1)[used]
        return bool(used.any() and apart.mean() < _SAME_S11 and warmer.mean() < _SAME_TEMPERATURE)

    return [pair for pair in combinations(observation.sources, 2) if is_repeat(*pair)]


def _suggestion(result: Result, pairs: list[tuple[Source, Source]]) -> list[str]:
    """What a model misses in a source it misses both times, so a smooth difference is a change."""
    found = []
    for first, second in pairs:
        used = np.isfinite(first.variance + second.variance)
        if used.sum() <= 2 * _SMOOTH_TERMS:
            continue
        misses = [(each.q - result.predicted[each.name])[used] for each in (first, second)]
        sigma = np.sqrt(first.variance + second.variance)[used]
        pulls = (misses[0] - misses[1]) / sigma
        basis = legendre(first.freq[used], result.observation.band, _SMOOTH_TERMS)
        smooth = np.sum((pulls @ np.linalg.qr(basis / sigma[:, None])[0]) ** 2)
        scatter = (pulls @ pulls - smooth) / (pulls.size - _SMOOTH_TERMS)
        if smooth > _LARGEST_CHI2 * max(scatter, 1.0):
            found.append(f"{first.name} and {second.name} by {np.sqrt(smooth):.0f}σ")
    if not found:
        return []
    return [
        f"Repeated sources disagree ({some_of(found)}), so the receiver may have drifted. Give "
        'each spectrum its time, and set model.drift = "inferred".'
    ]
