"""The fast path: the same likelihood at a cost that does not depend on the laboratory's channels.

Only the weight 1/T_NS² of each row depends on the sampled T_NS. Its ratio to the anchor's weight
is smooth, so its values at a few Chebyshev nodes fix it, and every sum over rows becomes a sum
over nodes of precomputed Gram matrices.
"""

from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from numpy.polynomial import chebyshev

from jaxcal._arrays import Array
from jaxcal.data.observation import Observation
from jaxcal.model.bases import Polynomials, scaled
from jaxcal.model.bordered import log_integral
from jaxcal.model.design import Design
from jaxcal.model.forward import Forward
from jaxcal.model.likelihood import (
    Anchor,
    Conditional,
    DirectLikelihood,
    Likelihood,
    log_noise_density,
)
from jaxcal.model.nuisance import Nuisance
from jaxcal.model.priors import Prior
from jaxcal.model.region import Edge, region_edge
from jaxcal.model.signal import Signal

_NODE_COUNTS = (24, 32, 48, 96)
_TOLERANCE = 1e-6
_LARGEST_TAIL = 1e-4
_LARGEST_GRAM_BYTES = 2**28


class _Nodes(NamedTuple):
    """T_NS over the anchor's at the nodes is `1 + basis @ step`.

    Values at the nodes times `tail` are the last Chebyshev coefficients, and times `counts` a sum
    over unflagged rows.
    """

    basis: Array
    tail: Array
    counts: Array


class _Grams(NamedTuple):
    """Sums over rows, one for each node and a last one for the priors.

    The data are `Z @ [step, 1]`, less the part `fitted` that the design explains at the anchor.
    `design` is AᵀA over all rows, with an empty border; `cross` (ZᵀA) and `data` (ZᵀZ) leave out
    the sky.
    """

    design: Array
    cross: Array
    data: Array
    fitted: Array


class _SkyRows(NamedTuple):
    """The sky's rows stay as they are, since a signal can be as narrow as a channel."""

    freq: Array
    interpolation: Array
    design: Array
    data: Array
    gain: Array


class FastLikelihood(Likelihood):
    """Agrees with `DirectLikelihood` to 1e-6 wherever ln L is within 1,000 of its peak.

    Where T_NS strays so far that the interpolation fails, the anchor's weights are used instead.
    That puts the point far below the region, as the direct formula does.
    """

    anchor: Anchor
    nodes: _Nodes
    grams: _Grams
    sky: _SkyRows
    constant: Array
    nuisance: Nuisance
    observation: Observation | None
    signal_model: Signal = eqx.field(static=True)
    paper: bool = eqx.field(static=True)

    def conditional(self, parameters: Array) -> Conditional:
        parameters, grams, sky = jnp.asarray(parameters), self.grams, self.sky
        c_terms, size = self.nodes.basis.shape[1], grams.fitted.shape[0]
        step = parameters[:c_terms] - self.anchor.parameters[:c_terms]
        ratio = 1 + self.nodes.basis @ step
        weights = 1 / ratio**2
        converged = jnp.max(jnp.abs(self.nodes.tail @ weights)) < _LARGEST_TAIL * jnp.min(weights)
        weights = jnp.where(converged, weights, 1.0)

        with_prior, mix = jnp.append(weights, 1.0), jnp.append(step, 1.0)
        bordered = (with_prior @ grams.design).reshape(size + 1, size + 1)
        pull = jnp.outer(with_prior, mix).ravel() @ grams.cross
        squares = (with_prior @ grams.data) @ jnp.outer(mix, mix).ravel()
        if sky.freq.size:
            signal = self.signal_model(sky.freq, parameters[c_terms:])
            data = sky.data @ mix - sky.gain * signal
            weighted = (sky.interpolation @ weights) * data
            pull, squares = pull + weighted @ sky.design, squares + weighted @ data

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
        value = value + self.constant + 1 / 2
        if self.paper:
            value = value + self.nodes.counts @ jnp.log(weights) / 2
        value = jnp.where(jnp.min(ratio) > 0, value, -jnp.inf)
        return Conditional(value, factor[:-1, :-1], factor[-1, :-1], grams.fitted @ mix, widths)


def fast_likelihood(direct: DirectLikelihood, prior: Prior) -> FastLikelihood | None:
    """The fast form of a likelihood, or None if no number of nodes would make it accurate."""
    forward, anchor, design = direct.forward, direct.anchor, direct.design
    assert design is not None
    reference = anchor.parameters[: forward.c_terms]
    t_ns = design.t_ns(reference)
    matrix, data, fitted = _whitened_rows(design, anchor, t_ns)
    rows, lab, size = design.q.size, design.first_sky_row, matrix.shape[1]
    x = scaled(design.freq, forward.observation.band)
    edge = region_edge(design, t_ns, matrix, data, _widest(forward, prior))
    if edge is None:
        return None

    for count in _NODE_COUNTS if forward.c_terms else (1,):
        if 8 * count * size**2 > _LARGEST_GRAM_BYTES:
            return None
        points = chebyshev.chebpts1(count)
        to_series = np.linalg.inv(chebyshev.chebvander(points, count - 1))
        interpolation = chebyshev.chebvander(x, count - 1) @ to_series
        basis: Array = np.zeros((count, 0))
        if isinstance(polynomials := forward.receiver, Polynomials):
            low, high = polynomials.band
            basis = polynomials.basis((low + high + (high - low) * points) / 2, forward.c_terms)
            if np.any(basis @ reference <= 0):
                return None
            basis = basis / (basis @ reference)[:, None]
        tail = to_series[-2:] if forward.c_terms else np.zeros((1, 1))
        nodes = _Nodes(basis, tail, (design.weight > 0) @ interpolation)
        if _is_accurate(edge, nodes, interpolation):
            break
    else:
        return None

    def summed(left: np.ndarray, right: np.ndarray, stop: int) -> np.ndarray:
        per_node = [(left[:stop].T * w[:stop]) @ right[:stop] for w in interpolation.T]
        return np.stack([*per_node, left[rows:].T @ right[rows:]])

    grams = _Grams(
        design=np.pad(summed(matrix, matrix, rows), ((0, 0), (0, 1), (0, 1))).reshape(
            count + 1, -1
        ),
        cross=summed(data, matrix, lab).reshape(-1, size),
        data=summed(data, data, lab).reshape(count + 1, -1),
        fitted=fitted,
    )
    gain = design.sky_gain * (design.weight / t_ns)[lab:]
    return FastLikelihood(
        anchor=anchor,
        nodes=nodes,
        grams=grams,
        sky=_SkyRows(
            design.freq[lab:], interpolation[lab:], matrix[lab:rows], data[lab:rows], gain
        ),
        constant=np.asarray(log_noise_density(design, t_ns, direct.paper) + anchor.log_volume),
        nuisance=forward.nuisance,
        observation=forward.observation if forward.nuisance.size else None,
        signal_model=forward.signal_model,
        paper=direct.paper,
    )


def _whitened_rows(design: Design, anchor: Anchor, t_ns: Array) -> tuple[np.ndarray, ...]:
    """A and Z at the anchor's weights, with the priors' rows below, and what A explains of Z."""
    weight, terms = (design.weight / t_ns)[:, None], anchor.whitener.shape[0]
    extra, c_terms = design.matrix.shape[1] - terms, design.t_ns_basis.shape[1]
    matrix = np.vstack([design.matrix * weight, np.pad(anchor.prior_rows, ((0, 0), (0, extra)))])
    data = np.column_stack([design.q[:, None] * design.t_ns_basis, design.q * t_ns - design.known])
    prior_data = np.column_stack([np.zeros((terms, c_terms)), anchor.prior_residual])
    data = np.vstack([data * weight, prior_data])
    fitted = np.pad(matrix[:, :terms].T @ data, ((0, extra), (0, 0)))
    return matrix, data - matrix @ fitted, fitted


def _widest(forward: Forward, prior: Prior) -> np.ndarray:
    """The largest prior width that each coefficient of the systematics can have."""
    corners = np.random.default_rng(0).choice([-5.0, 0.0, 5.0], (64, len(prior.names)))
    if not any(slot.is_hyperparameter for slot in forward.nuisance.slots):
        corners = corners[:1]
    points = prior.from_normal(corners)
    return np.max([forward.nuisance.widths(forward.observation, p) for p in points], axis=0)


def _is_accurate(edge: Edge, nodes: _Nodes, interpolation: np.ndarray) -> bool:
    """Try the interpolation on the edge of the region that it must serve."""
    lab = edge.residuals.shape[1]
    for step, exact, residuals in zip(edge.steps, edge.weights, edge.residuals, strict=True):
        weights = (1 + nodes.basis @ step) ** -2.0
        error = interpolation @ weights - exact
        # Whatever the sky's residuals are, their squares add up to at most the reach.
        on_sky = edge.reach * np.max(np.abs(error[lab:]), initial=0.0)
        tail = np.max(np.abs(nodes.tail @ weights)) / np.min(weights)
        if not (abs(error[:lab] @ residuals**2) + on_sky < _TOLERANCE and tail < _LARGEST_TAIL):
            return False
    return True
