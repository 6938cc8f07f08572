"""The error budget: what each input adds to the uncertainty of the sky and of the signal."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from jaxcal._arrays import Array, is_traced, namespace, to_host
from jaxcal.data.measurements import unflagged
from jaxcal.data.observation import RECEIVER, SKY, Observation
from jaxcal.errors import InputError
from jaxcal.inference.analysis.estimates import best_linear, point_of
from jaxcal.inference.analysis.sensitivity import Sensitivity
from jaxcal.inference.result import ErrorBudget, Result
from jaxcal.model import Model, assembly
from jaxcal.model.forward.columns import coefficient_columns
from jaxcal.model.forward.forward import Forward
from jaxcal.model.forward.nuisance import Nuisance
from jaxcal.model.systematics import (
    BeamError,
    LossError,
    ReflectionError,
    Systematic,
    TemperatureError,
)
from jaxcal.model.variants import rebuilt

_REFLECTION, _KELVIN, _FRACTION = 1e-4, 0.1, 1e-4


def typical_errors(model: Model, observation: Observation) -> list[Systematic]:
    """An error of a typical size for each input that the model takes as exact.

    Many skies share each of theirs. `observation` is the model's, or a concrete one like it.
    """
    forward = model.parts.forward
    if observation.sky is not None and observation.sky.front_end().s11 is None:
        return []
    length = (observation.band[1] - observation.band[0]) / 5
    parts = {name: observation[name] for name in forward.fitted if name not in forward.skies}
    parts |= {SKY: observation.sky} if forward.skies else {}
    errors: list[Systematic] = [
        ReflectionError(part, _REFLECTION, length, name=f"{part}: reflection ({_REFLECTION:g})")
        for part in (RECEIVER, *parts)
    ]
    for part, spectrum in parts.items():
        if spectrum.sees_sky:
            errors.append(BeamError(part, _FRACTION, length, name=f"{part}: beam ({_FRACTION:g})"))
        else:
            errors.append(
                TemperatureError(part, _KELVIN, name=f"{part}: temperature ({_KELVIN:g} K)")
            )
        if is_traced(spectrum.loss) or np.any(spectrum.loss != 1):
            errors.append(LossError(part, _FRACTION, length, name=f"{part}: loss ({_FRACTION:g})"))
    given = [getattr(each, "inner", each) for each in forward.nuisance.systematics]
    modelled = {(type(each), part) for each in given for part in each.sources}
    return [error for error in errors if (type(error), *error.sources) not in modelled]


def error_budget(
    model: Model, result: Result | Mapping[str, Any], assumed: Sequence[Systematic] | None = None
) -> ErrorBudget:
    """Propagate every input's uncertainty through a fit, to first order about its best fit.

    The noise, the fitted systematics and the priors add up to the posterior's variance. `assumed`
    errors are those that the fit ignored; by default there is one of a typical size for each
    reflection, temperature, loss and beam correction. `Result.budget` holds that default.

    In place of a result, give parameters as to `fisher_forecast`. It works under `jit`, `vmap`
    and `grad`. If the flags are traced and there is no result, flagged bins are kept, as zeros.
    """
    if model.observation.sky is None:
        raise InputError("an error budget needs a sky, since it is the budget of its spectrum")
    if not isinstance(result, Result):
        model, best = point_of(model, result)
        linear = best_linear(model, best)
        return budget_at(model, Sensitivity.at(model, best, linear), best, linear, assumed)
    if result.method != "iterative" and result.calibration is not None and model.laboratory:
        model = rebuilt(model, calibration=result.calibration)
    best = np.asarray(model.prior.vector({name: result.best_fit[name] for name in model.names}))
    linear, like = best_linear(model, best), result.observation if is_traced(model) else None
    return budget_at(model, Sensitivity.at(model, best, linear), best, linear, assumed, like)


def budget_at(
    model: Model,
    sensitivity: Sensitivity,
    best: Array,
    linear: Array,
    assumed: Sequence[Systematic] | None = None,
    like: Observation | None = None,
) -> ErrorBudget:
    """The budget at a best fit. Of many skies, it follows the spectrum of the first.

    `like` has the flags and the losses of an observation that is traced.
    """
    forward, problem = model.parts.forward, sensitivity.problem
    rows, signal_names = problem.rows, forward.signal_model.names
    bins, first = rows.sky_sizes[0], rows.first_sky_row
    like, xp = like or model.observation, namespace(sensitivity.to_data, rows)
    flags, weight = unflagged(like[forward.skies[0]]), rows.weight[first : first + bins]
    used = np.arange(bins) if is_traced(flags) else np.flatnonzero(flags)
    freq, shown = cast(np.ndarray, rows.freq[first + used]), (weight[used] > 0)[:, None]
    per_kelvin = xp.where(shown, problem.sky_change(np.ones((forward.sky_freq.size, 1)))[used], 1.0)
    signal = sensitivity.columns(signal_names)
    foreground = sensitivity.columns(model.linear_names[forward.foreground_span])
    # The calibrated spectrum is the data with the fitted instrument taken off.
    of_sky = np.isin(np.arange(len(sensitivity.names)), np.concatenate([signal, foreground]))
    instrument = sensitivity.jacobian[first + used] * ~of_sky[None, :]
    to_curve = xp.asarray(sensitivity.signal_jacobian)[xp.searchsorted(forward.sky_freq, freq)]

    def spreads(moves: Array, sky_data: Array | float = 0.0) -> list[Array]:
        in_kelvin = (sky_data - instrument @ moves) / per_kelvin
        parts = shown * in_kelvin, shown * (to_curve @ moves[signal]), moves[signal]
        return [_lengths(part) for part in parts]

    table, pieces = {}, rows.split(sensitivity.to_data.T)
    for name, piece in zip(forward.fitted[: rows.sources], pieces, strict=False):
        table[f"{name}: noise"] = spreads(_compact(piece.T))
    noise = forward.noise(best, weight, forward.skies[:1])
    own_noise = xp.linalg.inv(noise(np.eye(bins))[np.ix_(used, used)] + np.eye(used.size) * ~shown)
    others = _compact(sensitivity.to_data[:, first + bins :])
    table[f"{SKY}: noise"] = spreads(
        xp.hstack([pieces[rows.sources].T[:, used], others]),
        xp.pad(own_noise, ((0, 0), (0, others.shape[1]))),
    )
    for label, columns in _prior_groups(forward, sensitivity):
        table[label] = spreads(_compact(sensitivity.to_priors[:, columns]))
    fitted, inputs = len(table), forward.inputs(best, linear)
    errors = typical_errors(model, like) if assumed is None else assumed
    for error in assembly.named(errors, model.observation):
        change = _one_sigma_changes(replace(forward, observation=inputs), error, best, linear)
        label = error.name + (" (assumed)" if error.name in table else "")
        moves = sensitivity.to_data @ sensitivity.whitened(change)
        table[label] = spreads(moves, change[first + used])
    stack = namespace(table).stack
    spectrum, curve, parameters = (stack(column) for column in zip(*table.values(), strict=True))
    is_assumed = np.arange(len(table)) >= fitted
    return ErrorBudget(tuple(table), is_assumed, freq, spectrum, curve, signal_names, parameters)


def _lengths(rows: Array) -> Array:
    """The length of each row, whose gradient is zero where it is."""
    xp, squares = namespace(rows), (rows**2).sum(axis=1)
    return xp.where(squares == 0, 0.0, xp.sqrt(xp.where(squares == 0, 1.0, squares)))


def _compact(moves: Array) -> Array:
    """Fewer columns with the same covariance. Their rank may be low, where QR has no gradient."""
    if is_traced(moves) or moves.shape[1] <= len(moves):
        return moves
    return np.linalg.qr(moves.T, mode="r").T


def _prior_groups(forward: Forward, sensitivity: Sensitivity) -> Iterator[tuple[str, np.ndarray]]:
    """The columns of each systematic, and then all the others."""
    others = np.arange(len(sensitivity.names))
    for slot in forward.nuisance.slots:
        columns = sensitivity.columns(slot.stored_names) if not slot.spectrum else others[:0]
        jacobian = sensitivity.jacobian[:, columns]
        if columns.size and (is_traced(jacobian) or np.any(jacobian)):
            yield slot.name, columns
            others = np.setdiff1d(others, columns)
    yield "priors", others


def _one_sigma_changes(forward: Forward, error: Systematic, best: Array, linear: Array) -> Array:
    """The change of the predicted rows for one σ of each of an error's coefficients."""
    nuisance, span = Nuisance.of([error], forward.observation, {}, 0), forward.coefficient_span
    if nuisance.sampled:
        raise InputError(
            f"the assumed error {error.name!r} must have fixed Gaussian priors, and not be sampled"
        )
    pieces = [linear[: span.start], np.zeros(nuisance.size), linear[span.stop :]]
    linear = namespace(linear).concatenate(pieces)
    columns = coefficient_columns(replace(forward, nuisance=nuisance), best, linear)
    return to_host(columns * nuisance.widths(forward.observation, best)[None, :])
