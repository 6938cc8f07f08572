"""The design as one dense matrix, for those who want to do their own algebra."""

import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import Array, Pytree
from jaxcal._compiled import standalone
from jaxcal.model.forward.forward import Forward
from jaxcal.model.forward.noise import fitted_noise


class Design(Pytree):
    """The model's rows: q = (matrix @ linear + known + sky_gain * signal) / T_NS.

    There is one for each bin of each fitted spectrum, with the skies' last; `sky_gain` has only
    those. `weight` is 1/σ_q, and zero in a flagged bin. The linear terms are T_unc, T_cos, T_sin,
    T_L and the foreground, in that order.
    """

    freq: Array
    q: Array
    weight: Array
    log_variance: Array
    matrix: Array
    known: Array
    sky_gain: Array
    t_ns_basis: Array
    t_ns_fixed: Array

    @property
    def first_sky_row(self) -> int:
        """The number of laboratory rows."""
        return self.q.size - self.sky_gain.size

    def t_ns(self, coefficients: Array) -> Array:
        """T_NS in each row."""
        return self.t_ns_fixed + self.t_ns_basis @ coefficients

    @standalone
    def with_signal(self, signal: Array) -> Array:
        """`known`, plus a signal's mean over each of the skies' rows."""
        return self.known + jnp.pad(self.sky_gain * signal, (self.first_sky_row, 0))


@standalone
def dense_design(forward: Forward, parameters: Array, linear: Array) -> Design:
    """The design with the systematics held at their values in these arguments."""
    rows = forward.rows(parameters, linear)
    skies = len(rows.sky_sizes)
    of_sky = np.repeat(np.eye(skies), rows.sky_sizes, axis=0)
    own = (of_sky[:, :, None] * rows.own[:, None, :]).reshape(
        len(of_sky), rows.own.shape[1] * skies
    )
    weight = fitted_noise(forward, parameters, rows, forward.fitted).weight
    return Design(
        rows.freq,
        rows.q,
        weight,
        -2 * jnp.log(jnp.where(weight > 0, weight, 1.0)),
        jnp.concatenate([rows.matrix, jnp.pad(own, ((rows.first_sky_row, 0), (0, 0)))], axis=1),
        rows.known,
        rows.seen.taps.sum(axis=1),
        rows.t_ns_basis,
        rows.t_ns_fixed,
    )
