"""The rows of some spectra, with a column for each coefficient of the systematics."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxcal._arrays import Array
from jaxcal.model.forward.forward import Forward
from jaxcal.model.forward.rows import Rows


def linear_rows(forward: Forward, parameters: Array, linear: Array, names: Sequence[str]) -> Rows:
    """The rows, to first order in the systematics' coefficients about their values in `linear`."""
    rows = forward.rows(parameters, linear, names)
    t_ns = rows.t_ns(forward.receiver.t_ns(parameters, linear))
    columns = coefficient_columns(forward, parameters, linear, names)
    return rows.with_columns(columns * t_ns[:, None], linear[forward.coefficient_span])


def coefficient_columns(
    forward: Forward, parameters: Array, linear: Array, names: Sequence[str]
) -> Float[Array, "rows coefficients"]:
    """∂q/∂(each coefficient that is integrated out), by forward-mode autodiff.

    A systematic that acts channel by channel gives its `modes`, and needs only a few derivatives.
    The receiver's drift needs none.
    """
    nuisance = forward.nuisance
    grids = [forward.observation[name].freq for name in names]
    acting = nuisance.acting_on(names)
    slots = [slot for slot in nuisance.integrated if slot.owner in acting]
    if not slots:
        return np.zeros((sum(grid.size for grid in grids), nuisance.size))
    freq = jnp.concatenate(grids)
    short_cuts = {i: nuisance.systematics[i].modes(forward.observation, freq) for i in acting}
    leaders = {}
    for slot in slots:
        if nuisance.systematics[slot.owner] is forward.drift:
            continue
        own, _ = short_cuts[slot.owner] or (np.arange(len(slot.names)), None)
        leaders[slot.name] = slot.start + own
    moved = np.unique(np.concatenate([np.zeros(0, dtype=int), *leaders.values()]))
    places = forward.coefficient_span.start + moved
    linear = jnp.asarray(linear)

    def predict(values: Array) -> Array:
        # The signal and the sky's error are too faint to change what a systematic does.
        changed = linear.at[places].set(values)
        return forward.predict_rows(parameters, changed, names, 0 * forward.sky_freq)

    slopes = jax.jacfwd(predict)(linear[places]) if leaders else np.zeros((freq.size, 0))
    blocks = []
    for slot in nuisance.integrated:
        if nuisance.systematics[slot.owner] is forward.drift:
            blocks.append(forward.drift_columns(parameters, linear, names))
            continue
        if slot.name not in leaders:
            blocks.append(jnp.zeros((freq.size, len(slot.names))))
            continue
        _, modes = short_cuts[slot.owner] or (None, 1.0)
        blocks.append(slopes[:, np.searchsorted(moved, leaders[slot.name])] * modes)
    return jnp.hstack(blocks)
