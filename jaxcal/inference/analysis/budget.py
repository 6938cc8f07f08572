"""The error budget: what each input adds to the uncertainty of the sky and of the signal."""

from collections.abc import Mapping, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import Array, is_traced, to_host
from jaxcal._compiled import Brief
from jaxcal.data.measurements import unflagged
from jaxcal.data.observation import SKY, Observation
from jaxcal.errors import InputError
from jaxcal.inference.analysis.assumed_errors import one_sigma_changes, typical_errors
from jaxcal.inference.analysis.estimates import point_of
from jaxcal.inference.analysis.sensitivity import (
    Sensitivity,
    column_names,
    signal_columns,
    source_rows,
)
from jaxcal.inference.result import ErrorBudget, Result
from jaxcal.model import Model
from jaxcal.model.forward.nuisance import Role
from jaxcal.model.sky_errors.choice import PREFIX
from jaxcal.model.systematics import Systematic
from jaxcal.model.variants import rebuilt

#: Sampled parameters, a hypothesis about the sky's error, and the probability of both.
Case = tuple[Array, int, float]

_LEAST_PROBABILITY = 0.01


def error_budget(
    model: Model, result: Result | Mapping[str, Any], assumed: Sequence[Systematic] | None = None
) -> ErrorBudget:
    """Propagate every input's uncertainty through a fit, to first order about its best fit.

    With no detection it is about a signal as deep as the limit. Hypotheses about the sky's error
    are averaged by their probability.

    The noise, the fitted systematics and the priors add up to the posterior's variance. `assumed`
    errors are those that the fit ignored; by default there is one of a typical size for each
    reflection, temperature, loss and beam correction. `Result.budget` holds that default.

    In place of a result, give parameters as to `fisher_forecast`. It works under `jit`, `vmap`
    and `grad`. If the flags are traced and there is no result, flagged bins are kept, as zeros.

    Examples:
        >>> thermometer = jaxcal.systematics.TemperatureError("hot_load", amplitude=0.5)
        >>> print(error_budget(model, result, assumed=[thermometer]))
    """
    if model.observation.sky is None:
        raise InputError("an error budget needs a sky, since it is the budget of its spectrum")
    if not isinstance(result, Result):
        model, best = point_of(model, result)
        return _budget(model, [(best, 0, 1.0)], assumed, model.observation)
    if result.method != "iterative" and result.calibration is not None and model.laboratory:
        model = rebuilt(model, calibration=result.calibration)
    like = result.observation if is_traced(model) else model.observation
    return _budget(model, _cases(model, result), assumed, like)


def budget_of_fit(model: Model, result: Result) -> ErrorBudget:
    """`error_budget`, for a model that already has the result's calibration."""
    return _budget(model, _cases(model, result), None, model.observation)


def _cases(model: Model, result: Result) -> list[Case]:
    values = dict(result.best_fit)
    if result.detection is not None and not result.detection.found:
        values |= _at_the_limit(model, result)
    forward = model.parts.forward
    names = [each.name for each in forward.sky_errors.hypotheses]
    listed = [each for each in result.hypotheses if each.signal == bool(result.signal_names)]
    total = sum(each.probability for each in listed)
    cases: list[Case] = []
    for each in (each for each in listed if each.probability > _LEAST_PROBABILITY * total):
        own = {f"{PREFIX}{each.name}.{key}": row["q50"] for key, row in each.parameters.items()}
        vector = np.array([(values | own)[name] for name in model.names])
        cases.append((vector, names.index(each.name), each.probability))
    return cases or [(np.array([values[name] for name in model.names]), 0, 1.0)]


def _at_the_limit(model: Model, result: Result) -> dict[str, float]:
    """The median signal among the samples whose depth is near the upper limit."""
    assert result.detection is not None
    posterior = result.posterior
    values = np.column_stack([posterior[name] for name in result.signal_names])
    values = values[posterior.weights > 1e-3 * posterior.weights.max()]
    signal = model.parts.forward.signal_model
    depths = signal.depths(np.asarray(result.observation.sky_freq), values)
    nearest = np.argsort(np.abs(depths - result.detection.upper_limit))[: max(len(values) // 25, 1)]
    return dict(zip(result.signal_names, np.median(values[nearest], axis=0), strict=True))


def _budget(
    model: Model, cases: list[Case], assumed: Sequence[Systematic] | None, like: Observation
) -> ErrorBudget:
    """Of many skies, it follows the first. `like` has the flags, if the model's are traced."""
    forward = model.parts.forward
    errors = typical_errors(model, like) if assumed is None else assumed
    changes = one_sigma_changes(model, model.parts.rows.point, errors)
    groups = _prior_groups(model)
    tables = [
        _variances(
            (Sensitivity.at(model, vector, hypothesis), tuple(groups.values())), [*changes.values()]
        )
        for vector, hypothesis, _ in cases
    ]
    shares = np.array([case[2] for case in cases])
    table = to_host(_rms(None, tables, shares / shares.sum()))
    fitted = [*(f"{name}: noise" for name in (*forward.sources, SKY)), *groups]
    labels = [*fitted, *(name + " (assumed)" * (name in fitted) for name in changes)]
    sky = like[forward.skies[0]]
    flags = unflagged(sky)
    bins = flags.size
    used = np.arange(bins) if is_traced(flags) else np.flatnonzero(flags)
    return ErrorBudget(
        tuple(labels),
        np.arange(len(labels)) >= len(fitted),
        sky.freq[used],
        table[:, used],
        table[:, bins + used],
        forward.signal_model.names,
        table[:, 2 * bins :],
    )


def _prior_groups(model: Model) -> dict[str, tuple[int, ...]]:
    """The columns of each systematic and of the sky's error, and last all the others."""
    forward = model.parts.forward
    places = {name: i for i, name in enumerate(column_names(model))}
    groups = {
        slot.name: tuple(places[name] for name in slot.stored_names)
        for slot in forward.nuisance.slots
        if slot.role in (Role.LINEAR, Role.SHAPE, Role.LOCAL)
    }
    if modes := forward.sky_errors.most_modes:
        groups["sky_errors"] = tuple(range(len(places), len(places) + modes))
    taken = {place for columns in groups.values() for place in columns}
    return groups | {"priors": tuple(sorted(set(places.values()) - taken))}


@Brief
def _variances(arguments: tuple[Sensitivity, tuple], changes: list[list[Array]]) -> Array:
    """For each input: the variance of the first sky's bins, of the signal there, of its parameters.

    The calibrated spectrum is the data with the fitted instrument taken off.
    """
    sensitivity, groups = arguments
    model = sensitivity.model
    forward = model.forward
    assert model.skies is not None
    rows = model.skies.rows
    first = source_rows(model)
    own = slice(first, first + rows.sizes[0])
    shown = rows.weight[: rows.sizes[0]] > 0
    per_kelvin = model.seen(jnp.ones((forward.sky_freq.size, 1)))[: rows.sizes[0], 0]
    to_kelvin = jnp.where(shown, 1 / jnp.where(shown, per_kelvin, 1.0), 0.0)[:, None]

    root = sensitivity.root
    signal = signal_columns(forward)
    of_sky = np.append(signal, np.arange(forward.foreground_span.start, forward.own_span.start))
    instrument = jnp.asarray(sensitivity.jacobian[own]).at[:, of_sky].set(0.0) @ root
    bins = jnp.searchsorted(forward.sky_freq, rows.freq[: rows.sizes[0]])
    curve = shown[:, None] * sensitivity.signal_jacobian[bins] @ root[signal]
    outputs = jnp.vstack([-to_kelvin * instrument, curve, root[signal]])

    def of_sources(matrix: Array) -> Array:
        """For independent standard normal numbers, each of which moves the fit by a row."""
        return jnp.sum(outputs @ (matrix.T @ matrix) * outputs, axis=1)

    sizes = () if model.sources is None else model.sources.rows.sizes
    table = [
        of_sources(piece) for piece in jnp.split(sensitivity.white, np.cumsum(sizes, dtype=int))
    ]
    # The sky's own noise is in its calibrated spectrum, as well as in the fit.
    weight = model.sky_noise(model.point.parameters).weight[: rows.sizes[0]]
    direct = jnp.where(shown, weight, 1.0) ** -2 - 2 * jnp.sum(
        instrument * sensitivity.left[own], 1
    )
    table[-1] = jnp.asarray(table[-1]).at[: rows.sizes[0]].add(to_kelvin[:, 0] ** 2 * direct)
    pulls = root / jnp.maximum(sensitivity.widths, 1e-150)[:, None]
    table += [of_sources(pulls[np.array(columns, dtype=int)]) for columns in groups]
    table[-1] = table[-1] + of_sources(sensitivity.own_pulls)
    if changes:
        each = [jnp.vstack(pieces) for pieces in changes]
        every = jnp.hstack(each)
        moved = (outputs @ sensitivity.moves(every)).at[: rows.sizes[0]].add(to_kelvin * every[own])
        owners = np.repeat(np.eye(len(each)), [change.shape[1] for change in each], axis=1)
        table += [*(owners @ moved.T**2)]
    return jnp.stack(table)


@Brief
def _rms(_: None, tables: list[Array], shares: Array) -> Array:
    """Its gradient is zero where it is."""
    squares = jnp.tensordot(shares, jnp.stack(tables), 1)
    return jnp.where(squares > 0, jnp.sqrt(jnp.where(squares > 0, squares, 1.0)), 0.0)
