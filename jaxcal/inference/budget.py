"""The error budget: what each input adds to the uncertainty of the sky and of the signal."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from jaxcal._arrays import Array
from jaxcal.data.measurements import CalibratedSky, Sky
from jaxcal.errors import InputError
from jaxcal.inference.result import ErrorBudget, Result
from jaxcal.inference.sensitivity import Sensitivity, differences
from jaxcal.model import Model, assembly
from jaxcal.model.forward import Forward
from jaxcal.model.nuisance import Nuisance
from jaxcal.model.systematics import (
    BeamError,
    LossError,
    ReflectionError,
    Systematic,
    TemperatureError,
)
from jaxcal.model.systematics.gaussian import SmoothError

_REFLECTION, _KELVIN, _FRACTION = 1e-4, 0.1, 1e-4
_STEP = 0.01


def typical_errors(model: Model) -> list[Systematic]:
    """An error of a typical size for each input that the model takes as exact."""
    observation, forward = model.observation, model._forward
    if isinstance(observation.sky, CalibratedSky):
        return []
    length = (observation.band[1] - observation.band[0]) / 5
    errors: list[Systematic] = []
    for part in ("receiver", *forward.fitted):
        label = f"{part}: reflection ({_REFLECTION:g})"
        errors.append(ReflectionError(part, _REFLECTION, length, name=label))
    for part in forward.fitted:
        if isinstance(observation[part], Sky):
            errors.append(BeamError(part, _FRACTION, length, name=f"{part}: beam ({_FRACTION:g})"))
        else:
            errors.append(
                TemperatureError(part, _KELVIN, name=f"{part}: temperature ({_KELVIN:g} K)")
            )
        if np.any(observation[part].loss != 1):
            errors.append(LossError(part, _FRACTION, length, name=f"{part}: loss ({_FRACTION:g})"))
    modelled = {(type(s), part) for s in forward.nuisance.systematics for part in s.sources}
    unique = {
        error.name: error for error in errors if (type(error), *error.sources) not in modelled
    }
    return list(unique.values())


def error_budget(
    model: Model, result: Result, assumed: Sequence[Systematic] | None = None
) -> ErrorBudget:
    """Propagate every input's uncertainty through a fit, to first order about its best fit.

    The noise, the fitted systematics and the priors add up to the posterior's variance. `assumed`
    errors are those that the fit ignored; by default there is one of a typical size for each
    reflection, temperature, loss and beam correction. `Result.budget` holds that default.
    """
    if model.observation.sky is None:
        raise InputError("an error budget needs a sky, since it is the budget of its spectrum")
    if result.method != "iterative" and result.calibration is not None and model.laboratory:
        model = model._rebuilt(calibration=result.calibration)
    best = np.asarray(model.prior.vector({name: result.best_fit[name] for name in model.names}))
    linear = np.asarray(model.best_linear(best))
    if assumed is not None:
        assumed = assembly.named(assumed, model.observation)
    return budget_at(model, Sensitivity.at(model, best, linear), best, linear, assumed)


def budget_at(
    model: Model,
    sensitivity: Sensitivity,
    best: np.ndarray,
    linear: np.ndarray,
    assumed: Sequence[Systematic] | None = None,
) -> ErrorBudget:
    """The budget at a best fit."""
    forward, rows = model._forward, len(sensitivity.jacobian)
    signal_names = forward.signal_model.names
    sky, used = slice(rows - sensitivity.sky_slope.size, rows), sensitivity.sky_slope > 0
    signal = sensitivity.columns(signal_names)
    foreground = sensitivity.columns([n for n in model.linear_names if n.startswith("foreground_")])
    # The calibrated spectrum is the data with the fitted instrument taken off.
    instrument = sensitivity.jacobian[sky].copy()
    instrument[:, np.concatenate([signal, foreground])] = 0.0

    def spreads(moves: np.ndarray, sky_data: np.ndarray | float) -> list[np.ndarray]:
        spectrum = (sky_data - instrument @ moves)[used] / sensitivity.sky_slope[used, None]
        curve = sensitivity.signal_jacobian[used] @ moves[signal]
        return [np.linalg.norm(part, axis=1) for part in (spectrum, curve, moves[signal])]

    table = {}
    for label, span in _row_groups(model, sensitivity):
        moves = sensitivity.response[:, span]
        if label == "sky: noise":
            table[label] = spreads(moves, np.eye(len(used)))
        else:
            table[label] = spreads(np.linalg.qr(moves.T).R.T, 0.0)
    fitted = len(table)
    plain = replace(forward, observation=forward.inputs(best, linear), nuisance=Nuisance((), ()))
    for error in typical_errors(model) if assumed is None else assumed:
        change = _one_sigma_changes(plain, error, best, linear[: forward.design_terms])
        change = change * sensitivity.weight[:, None]
        label = error.name + (" (assumed)" if error.name in table else "")
        table[label] = spreads(sensitivity.response[:, :rows] @ change, change[sky])
    spectrum, curve, parameters = (np.array(column) for column in zip(*table.values(), strict=True))
    freq, is_assumed = np.asarray(forward.sky_freq)[used], np.arange(len(table)) >= fitted
    return ErrorBudget(tuple(table), is_assumed, freq, spectrum, curve, signal_names, parameters)


def _row_groups(model: Model, sensitivity: Sensitivity) -> Iterator[tuple[str, np.ndarray]]:
    """The rows of each spectrum's noise, of each systematic, and of the other priors."""
    forward, start = model._forward, 0
    for name in forward.fitted:
        size = model.observation[name].freq.size
        yield f"{name}: noise", np.arange(start, start + size)
        start += size
    others = np.arange(len(sensitivity.names))
    for slot in forward.nuisance.slots:
        columns = sensitivity.columns(slot.stored_names)
        if np.any(sensitivity.jacobian[:, columns]):
            yield slot.name, start + columns
            others = np.setdiff1d(others, columns)
    yield "priors", start + others


def _one_sigma_changes(
    forward: Forward, error: Systematic, best: np.ndarray, linear: np.ndarray
) -> np.ndarray:
    """The change of the predicted rows for one σ of each of an error's coefficients."""
    observation, nuisance = forward.observation, Nuisance.of([error], forward.observation, {}, 0)
    if nuisance.sampled:
        raise InputError(
            f"the assumed error {error.name!r} must have fixed Gaussian priors, and not be sampled"
        )
    widths = np.asarray(nuisance.widths(observation, best))
    if not isinstance(error, SmoothError) or len(error.sources) > 1:
        with_error = replace(forward, nuisance=nuisance)
        return differences(
            lambda units: with_error.predict_rows(best, np.append(linear, widths * units)),
            np.zeros(widths.size),
            np.full(widths.size, _STEP),
        )

    # A smooth error acts channel by channel, so one difference gives the columns of all its modes.
    source = error.sources[0]
    touched = [name for name in forward.fitted if source in (name, "receiver")]
    freq = np.concatenate([observation[name].freq for name in forward.fitted])
    inside = np.concatenate(
        [np.full(observation[n].freq.size, n in touched) for n in forward.fitted]
    )

    def rows(parts: np.ndarray) -> Array:
        size = parts[0] + 1j * parts[1] if error._is_complex else parts[0]
        changed = observation.replace(source, **error._changed(observation[source], size))
        return replace(forward, observation=changed, fitted=tuple(touched)).predict_rows(
            best, linear
        )

    steps = np.full(2 if error._is_complex else 1, _STEP * error.amplitude)
    slopes = np.zeros((freq.size, steps.size, 1))
    slopes[inside, :, 0] = differences(rows, 0 * steps, steps)
    return (slopes * error._modes(freq, observation.band)[:, None]).reshape(freq.size, -1) * widths
