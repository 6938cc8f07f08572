"""The fast path: the same likelihood at a cost that does not depend on the laboratory's channels.

Only the weight 1/T_NS² of each row depends on the sampled T_NS. Its ratio to the origin's weight
is smooth, so its values at a few Chebyshev nodes fix it, and every sum over rows becomes a sum
over nodes of precomputed Gram matrices.
"""

from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jax.scipy.linalg import solve_triangular

from jaxcal._arrays import Array
from jaxcal.data.observation import Observation
from jaxcal.gaussian.bordered import log_integral
from jaxcal.gaussian.series import LARGEST_CHANGE, Series
from jaxcal.model.components.signal import Signal
from jaxcal.model.forward.nuisance import Nuisance
from jaxcal.model.forward.response import Stencil
from jaxcal.model.likelihood.direct import Likelihood

LARGEST_TAIL = 1e-4


class Origin(NamedTuple):
    """The first solution. The terms are `linear + whitener @ y`, with y of unit precision."""

    t_ns: Array
    linear: Array
    whitener: Array


class Nodes(NamedTuple):
    """T_NS over the origin's at the nodes is `1 + basis @ step`.

    Values at the nodes times `tail` are the last Chebyshev coefficients, and times `counts` a sum
    over unflagged rows.
    """

    basis: Array
    tail: Array
    counts: Array


class Grams(NamedTuple):
    """Sums over rows, one for each node and a last one for the priors.

    The data are `Z @ [step, 1]`, less the part `fitted` that the design explains at the origin.
    `design` is AᵀA over all rows, with an empty border; `cross` (ZᵀA) and `data` (ZᵀZ) leave out
    the sky.
    """

    design: Array
    cross: Array
    data: Array
    fitted: Array


class SkyRows(NamedTuple):
    """The sky's rows stay as they are, since a signal can be as narrow as a channel."""

    freq: Array
    interpolation: Array
    design: Array
    data: Array
    gain: Stencil


class FastLikelihood(Likelihood):
    """Agrees with `DirectLikelihood` to 1e-6 wherever ln L is within 1,000 of its peak.

    Where T_NS strays so far that the interpolation or the series would fail, weights nearer the
    anchor's are used instead. That puts the point far below the region, as the direct formula does.
    """

    origin: Origin
    nodes: Nodes
    grams: Grams
    sky: SkyRows
    series: Series | None
    constant: Array
    nuisance: Nuisance
    observation: Observation | None
    signal_model: Signal = eqx.field(static=True)
    paper: bool = eqx.field(static=True)

    def __call__(self, parameters: Array) -> Array:
        if self.series is None:
            return self._factorised(parameters)[0]
        parameters = jnp.asarray(parameters)
        mix, ratio = self._t_ns(parameters)
        change = 1 / ratio**2 - 1
        change = change * (LARGEST_CHANGE / jnp.maximum(jnp.max(jnp.abs(change)), LARGEST_CHANGE))
        pull, squares = self._data_sums(parameters, mix, 1 + change)
        value = self.series.log_integral(change, pull) - squares / 2
        return self._completed(value, ratio, 1 + change)

    def with_linear(self, parameters: Array, normal: Array) -> tuple[Array, Array]:
        value, factor, shift, widths = self._factorised(parameters)
        y = shift + solve_triangular(
            factor[:-1, :-1], factor[-1, :-1] + normal, lower=True, trans="T"
        )
        terms = self.origin.linear.size
        design_terms = self.origin.linear + self.origin.whitener @ y[:terms]
        return value, jnp.concatenate([design_terms, widths * y[terms:]])

    def _factorised(self, parameters: Array) -> tuple[Array, Array, Array, Array]:
        """ln L, the bordered precision's factor, y's start, and the systematics' widths."""
        parameters, grams = jnp.asarray(parameters), self.grams
        (mix, ratio), size = self._t_ns(parameters), grams.fitted.shape[0]
        weights = 1 / ratio**2
        converged = jnp.max(jnp.abs(self.nodes.tail @ weights)) < LARGEST_TAIL * jnp.min(weights)
        weights = jnp.where(converged, weights, 1.0)
        bordered = (jnp.append(weights, 1.0) @ grams.design).reshape(size + 1, size + 1)
        pull, squares = self._data_sums(parameters, mix, weights)

        # Bordering the precision with the data gives χ² from the same factorisation. One is added
        # to χ², and taken off below, so that an exact fit can be factorised too.
        row, column = jnp.indices(bordered.shape)
        border = jnp.append(pull, squares + 1)
        bordered = jnp.where(column == size, border[:, None], bordered)
        bordered = jnp.where(row == size, border[None, :], bordered)
        widths: Array = jnp.zeros(0)
        if self.observation is not None:
            widths = self.nuisance.widths(self.observation, parameters)
            scale = jnp.pad(widths, (size - widths.size, 1), constant_values=1.0)
            unit_prior = (row == column) & (row >= size - widths.size) & (row < size)
            bordered = bordered * jnp.outer(scale, scale) + unit_prior
        value, factor = log_integral(bordered)
        value = self._completed(value + 1 / 2, ratio, weights)
        return value, factor, grams.fitted @ mix, widths

    def _t_ns(self, parameters: Array) -> tuple[jnp.ndarray, Array]:
        """`[step, 1]`, and T_NS over the origin's at each node."""
        c_terms = self.nodes.basis.shape[1]
        step = parameters[:c_terms] - self.origin.t_ns
        return jnp.append(step, 1.0), 1 + self.nodes.basis @ step

    def _data_sums(
        self, parameters: Array, mix: jnp.ndarray, weights: Array
    ) -> tuple[Array, Array]:
        """The weighted data times the design, and times themselves."""
        grams, sky, with_prior = self.grams, self.sky, jnp.append(weights, 1.0)
        pull = jnp.outer(with_prior, mix).ravel() @ grams.cross
        squares = (with_prior @ grams.data) @ jnp.outer(mix, mix).ravel()
        if sky.freq.size:
            signal = self.signal_model(sky.freq, parameters[mix.size - 1 :])
            data = mix @ sky.data.T - sky.gain(signal)
            weighted = (weights @ sky.interpolation.T) * data
            pull, squares = pull + weighted @ sky.design, squares + weighted @ data
        return pull, squares

    def _completed(self, log_integral: Array, ratio: Array, weights: Array) -> Array:
        value = log_integral + self.constant
        if self.paper:
            value = value + self.nodes.counts @ jnp.log(weights) / 2
        return jnp.where(jnp.min(ratio) > 0, value, -jnp.inf)
