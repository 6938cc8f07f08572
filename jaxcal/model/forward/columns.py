"""The derivative of the predicted rows by each coefficient of the systematics."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import Array, is_traced, namespace
from jaxcal.model.forward.forward import Forward
from jaxcal.model.forward.nuisance import Slot

# In prior widths. The functions are smooth and the arithmetic is 64-bit, so this is good to 1e-7.
_STEP = 1e-3


def coefficient_columns(forward: Forward, parameters: Array, linear: Array) -> Array:
    """One column for each coefficient that is integrated out."""
    span, spectra = forward.coefficient_span, forward.observation.spectra
    sizes = [spectra[name].freq.size for name in forward.fitted]
    if not forward.nuisance.size:
        return np.zeros((sum(sizes), 0))
    if is_traced(forward, parameters, linear):
        return jax.jacfwd(
            lambda terms: forward.predict_rows(parameters, jnp.asarray(linear).at[span].set(terms))
        )(linear[span])
    # Autodiff gives the same numbers, but its compilation would take longer than the whole fit.
    widths = forward.nuisance.widths(forward.observation, parameters)
    base = forward.predict(parameters, linear)
    columns = [
        _of_slot(forward, slot, parameters, linear, _STEP * np.max(widths[slot.span]), base)
        for slot in forward.nuisance.integrated
    ]
    return namespace(columns).concatenate(columns, axis=1)


def _of_slot(
    forward: Forward, slot: Slot, parameters: Array, linear: Array, step: float, base: dict
) -> Array:
    size, first = len(slot.names), forward.coefficient_span.start + slot.start

    def predict(change: np.ndarray, names: list[str] | None) -> dict[str, Array]:
        padded = np.pad(change, (first, linear.size - first - size))
        return forward.predict(parameters, linear + padded, names)

    probe = predict(step * np.sin(1 + np.arange(size)), None)
    touched = [n for n in forward.fitted if is_traced(probe) or np.any(probe[n] != base[n])]

    def slope(index: int) -> Array:
        change = step * (np.arange(size) == index)
        up, down = (predict(sign * change, touched) if touched else {} for sign in (1, -1))
        pieces = [
            (up[n] - down[n]) / (2 * step) if n in up else 0 * base[n] for n in forward.fitted
        ]
        return namespace(pieces).concatenate(pieces)

    observation, systematic = forward.observation, forward.nuisance.systematics[slot.owner]
    freq = np.concatenate([observation[name].freq for name in forward.fitted])
    leaders, modes = systematic.modes(observation, freq) or (np.arange(size), np.ones((1, size)))
    slopes = {leader: slope(leader) for leader in set(leaders.tolist())}
    return namespace(slopes).stack([slopes[leader] for leader in leaders.tolist()], axis=1) * modes


def differences(function: Callable, point: Array, steps: Array) -> np.ndarray:
    """Central differences, one column for each step that is not zero."""
    columns = []
    for i in np.flatnonzero(steps):
        step = steps[i] * (np.arange(point.size) == i)
        columns.append((function(point + step) - function(point - step)) / (2 * steps[i]))
    return np.stack(columns, axis=1) if columns else np.zeros((len(function(point)), 0))
