"""Reasons to doubt a fit."""

import jax
import numpy as np

from jaxcal.data.measurements import Spectrum
from jaxcal.inference.posterior import Posterior
from jaxcal.inference.result import Result
from jaxcal.inference.sensitivity import Sensitivity
from jaxcal.model import LogUniform, Model, Normal, Uniform, assembly

_STANDARD_ERRORS = 5.0
_CALIBRATION_DRAWS = 512
# The share of a posterior within a quarter of its width of an edge. A Gaussian that is cut at
# 1.9σ has the first, and a flat posterior has 0.07.
_PRESSING, _PRESSING_HARD = 0.02, 0.15
_LARGEST_SHIFT, _LARGEST_MISFIT = 0.3, 0.5


def misfit_warnings(result: Result) -> list[str]:
    """A warning for each spectrum whose χ² per bin is more than five standard errors from 1."""
    warnings = []
    for name, chi2 in result.chi2_per_bin.items():
        residuals = result.residuals(name)
        standard_error = np.sqrt(2 / np.isfinite(residuals).sum())
        errors = (chi2 - 1) / standard_error
        if errors > _STANDARD_ERRORS > (unexplained_chi2(result, name) - 1) / standard_error:
            continue
        if abs(errors) > _STANDARD_ERRORS:
            warnings.append(
                f"{name} has χ² per bin of {chi2:.2f}, {abs(errors):.1f} standard errors "
                f"{'above' if errors > 0 else 'below'} 1: "
                f"{_cause(result.observation[name], residuals, chi2)}."
            )
    return warnings


def _is_validation(spectrum: Spectrum) -> bool:
    return getattr(spectrum, "role", None) == "validation"


def unexplained_chi2(result: Result, name: str) -> float:
    """χ² per bin. For a source that was not fitted, the calibration's own error is counted too."""
    residuals = result.residuals(name)
    used = np.isfinite(residuals)
    chi2 = residuals[used] @ residuals[used]
    if _is_validation(result.observation[name]) and result.calibration_draws is not None:
        few = jax.tree.map(lambda draws: draws[:_CALIBRATION_DRAWS], result.calibration_draws)
        predicted = np.asarray(few.predict(result.observation, name))[:, used]
        spread = predicted - predicted.mean(axis=0)
        spread /= np.sqrt(len(spread) * result.observation[name].variance[used])
        pull = spread @ residuals[used]
        chi2 -= pull @ np.linalg.solve(spread @ spread.T + np.eye(len(spread)), pull)
    return float(chi2 / used.sum())


def _cause(spectrum: Spectrum, residuals: np.ndarray, chi2: float) -> str:
    if chi2 < 1:
        return "its noise is overstated, or its channels are correlated"
    worst = int(np.nanargmax(np.abs(residuals)))
    if abs(residuals[worst]) > _STANDARD_ERRORS * np.sqrt(chi2):
        return (
            f"the bin at {spectrum.freq[worst]:g} MHz is out by {abs(residuals[worst]):.0f}σ; if "
            "that is interference, flag it or add an outliers systematic"
        )
    if _is_validation(spectrum):
        return "the calibration misses it by more than its noise and the calibration's stated error"
    return (
        "the model does not describe it, or its noise is understated, so the stated errors may "
        "be too small"
    )


def prior_warnings(model: Model, posterior: Posterior, linear: np.ndarray) -> list[str]:
    """A warning for each parameter that presses on its prior's edge, or sits far in its tail."""
    prior, warnings = model.prior, []
    # An error too small to see leaves its amplitude and length at large, which is no fault.
    harmful_edge = {
        slot.name: {"amplitude": 1, "length": 0}.get(slot.key)
        for slot in model._forward.nuisance.slots
        if slot.is_hyperparameter
    }
    units = np.asarray(prior._to_unit(posterior.values[:, : len(prior.names)]))
    for i, (name, kind, unit) in enumerate(zip(prior.names, prior._kinds, units.T, strict=True)):
        mean = posterior.weights @ unit
        if kind is Normal:
            warnings += _in_tail(name, mean)
            continue
        near = max(np.sqrt(posterior.weights @ (unit - mean) ** 2) / 4, 1e-6)
        for edge, side in enumerate(("lower", "upper")):
            share = posterior.weights @ (np.abs(unit - edge) < near)
            limit = _PRESSING_HARD if name in harmful_edge else _PRESSING
            if share > limit and harmful_edge.get(name) in (None, edge):
                value = prior._start[i] + edge * prior._width[i]
                warnings.append(
                    f"The posterior of {name} presses on the {side} edge of its prior "
                    f"({np.exp(value) if kind is LogUniform else value:.6g}), so the prior shapes "
                    "the result."
                )
    gaussian = model._linear_prior
    pulls = (linear[: gaussian.mean.size] - gaussian.mean) * gaussian.weight
    for name, pull in zip(model.linear_names, pulls, strict=False):
        warnings += _in_tail(name, pull)
    return warnings


def _in_tail(name: str, pull: float) -> list[str]:
    if abs(pull) <= _STANDARD_ERRORS:
        return []
    return [f"{name} is {abs(pull):.0f}σ from the mean of its prior, which is too narrow for it."]


def linearisation_check(
    model: Model, sensitivity: Sensitivity, points: np.ndarray, linear: np.ndarray
) -> tuple[dict[str, float], list[str]]:
    """Compare the linearised systematics with the full ones, at posterior draws.

    The misfit is the difference in σ per bin, in the spectrum where it is largest. The shift is how
    far that difference would move a calibration or signal parameter, in its posterior σ.
    """
    forward = model._forward
    terms, c_terms = forward.design_terms, forward.c_terms
    watched = [n for n in model.linear_names[:terms] if not n.startswith("foreground_")]
    columns = sensitivity.columns([*watched, *model.names[: forward.signal_span.stop]])
    response = sensitivity.response[columns]
    response = response[:, : len(sensitivity.jacobian)] / np.linalg.norm(response, axis=1)[:, None]
    errors = []
    for point, values in zip(points, linear, strict=True):
        design = model._least_squares(point).design
        widths = np.maximum(forward.nuisance.widths(model.observation, point), 1e-300)
        units = np.concatenate([values[:terms], values[terms:] / widths])
        linearised = (design.matrix @ units + design.known) / design.t_ns(point[:c_terms])
        plain = assembly.plain_design(forward, forward.inputs(point, values))
        full = (plain.q - forward.predict_rows(point, values)) * plain.weight
        errors.append(full - (design.q - linearised) * design.weight)
    ends = np.cumsum([model.observation[name].freq.size for name in forward.fitted])[:-1]
    misfit = max(np.sqrt(np.mean(part**2)) for part in np.split(np.array(errors), ends, axis=1))
    shift = np.sqrt(np.mean((np.array(errors) @ response.T) ** 2, axis=0)).max(initial=0.0)
    warning = (
        f"The linearisation of the systematics does not hold over the posterior: it is out by "
        f"{misfit:.2g}σ per bin, which could move the result by {shift:.2g}σ. Narrow their priors, "
        "or sample them in full with sampled = true."
    )
    holds = misfit < _LARGEST_MISFIT and shift < _LARGEST_SHIFT
    measures = {"linearisation_misfit": float(misfit), "linearisation_shift": float(shift)}
    return measures, [] if holds else [warning]


def setting_warnings(model: Model) -> list[str]:
    """Warnings for choices that make the errors or the evidence mean less than they seem to."""
    settings, observation, warnings = model.settings, model.observation, []
    changed = settings.cables == "downweighted" or settings.variance == "constant"
    if changed and observation.sources:
        warnings.append(
            "The variances were changed on purpose, so only the best fit means anything: "
            "the errors and the evidence do not."
        )
    (low, high), centre = observation.band, model.prior.distributions.get("nu0")
    if isinstance(centre, Uniform) and (centre.high < low or centre.low > high):
        warnings.append(
            f"The prior of nu0, {centre.low:g} to {centre.high:g} MHz, lies outside the band; "
            "set priors.nu0."
        )
    return warnings
