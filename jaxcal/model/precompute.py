"""Builds the fast path from the direct one, and checks its accuracy on the region's edge."""

import numpy as np
from numpy.polynomial import chebyshev

from jaxcal._arrays import Array, is_traced
from jaxcal.model.bases import Polynomials, scaled
from jaxcal.model.design import Design
from jaxcal.model.fast import LARGEST_TAIL, FastLikelihood, Grams, Nodes, SkyRows
from jaxcal.model.forward import Forward
from jaxcal.model.likelihood import (
    Anchor,
    DirectLikelihood,
    log_noise_density,
)
from jaxcal.model.priors import Prior
from jaxcal.model.region import Edge, region_edge
from jaxcal.model.series import LARGEST_CHANGE, Series

_NODE_COUNTS = (24, 32, 48, 96)
_TOLERANCE = 1e-6
_SERIES_TOLERANCE = 5e-7
_LARGEST_GRAM_BYTES = 2**28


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
        to_chebyshev = np.linalg.inv(chebyshev.chebvander(points, count - 1))
        interpolation = chebyshev.chebvander(x, count - 1) @ to_chebyshev
        basis: Array = np.zeros((count, 0))
        if isinstance(polynomials := forward.receiver, Polynomials):
            low, high = polynomials.band
            basis = polynomials.basis((low + high + (high - low) * points) / 2, forward.c_terms)
            if np.any(basis @ reference <= 0):
                return None
            basis = basis / (basis @ reference)[:, None]
        tail = to_chebyshev[-2:] if forward.c_terms else np.zeros((1, 1))
        nodes = Nodes(basis, tail, (design.weight > 0) @ interpolation)
        if _is_accurate(edge, nodes, interpolation):
            break
    else:
        return None

    def summed(left: np.ndarray, right: np.ndarray, stop: int) -> np.ndarray:
        per_node = [(left[:stop].T * w[:stop]) @ right[:stop] for w in interpolation.T]
        return np.stack([*per_node, left[rows:].T @ right[rows:]])

    precisions = summed(matrix, matrix, rows)
    grams = Grams(
        design=np.pad(precisions, ((0, 0), (0, 1), (0, 1))).reshape(count + 1, -1),
        cross=summed(data, matrix, lab).reshape(-1, size),
        data=summed(data, data, lab).reshape(count + 1, -1),
        fitted=fitted,
    )
    gain = design.sky_gain * (design.weight / t_ns)[lab:]
    series = None
    if not forward.nuisance.size:
        # A signal can pull far harder on the linear terms than T_NS does.
        products = 4 if forward.signal_model.names else 2
        series = Series.of(precisions, to_chebyshev, max(2 * forward.c_terms, 1), products)
        if not _converges(series, edge, nodes, _strongest_signal(forward, prior, gain)):
            series = None
    return FastLikelihood(
        anchor=anchor,
        nodes=nodes,
        grams=grams,
        sky=SkyRows(design.freq[lab:], interpolation[lab:], matrix[lab:rows], data[lab:rows], gain),
        series=series,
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
    points = _corners(prior)
    if not any(slot.is_hyperparameter for slot in forward.nuisance.slots):
        points = points[:1]
    return np.max([forward.nuisance.widths(forward.observation, p) for p in points], axis=0)


def _strongest_signal(forward: Forward, prior: Prior, gain: Array) -> float:
    """The greatest length, in σ, that the signal can have."""
    if not gain.size:
        return 0.0
    with np.errstate(all="ignore"):
        signals = [forward.signal(point) for point in _corners(prior)]
        if is_traced(signals):
            return np.inf
        return float(np.max(np.linalg.norm(gain * np.array(signals), axis=1)))


def _corners(prior: Prior) -> Array:
    return prior.from_normal(np.random.default_rng(0).choice([-5.0, 0, 5], (64, len(prior.names))))


def _converges(series: Series, edge: Edge, nodes: Nodes, signal: float) -> bool:
    """Try the series on the edge of the region that it must serve."""
    steps = np.vstack([edge.steps, np.zeros((1, edge.steps.shape[1]))])
    for change in (1 + steps @ nodes.basis.T) ** -2.0 - 1:
        # The design explains none of the data at the anchor's weights, so only the change pulls.
        largest = np.max(np.abs(change))
        pull = largest * edge.longest_data + (1 + largest) * signal
        if not (largest < LARGEST_CHANGE and series.error(change, pull) < _SERIES_TOLERANCE):
            return False
    return True


def _is_accurate(edge: Edge, nodes: Nodes, interpolation: np.ndarray) -> bool:
    """Try the interpolation on the edge of the region that it must serve."""
    lab = edge.residuals.shape[1]
    for step, exact, residuals in zip(edge.steps, edge.weights, edge.residuals, strict=True):
        weights = (1 + nodes.basis @ step) ** -2.0
        error = interpolation @ weights - exact
        # Whatever the sky's residuals are, their squares add up to at most the reach.
        on_sky = edge.reach * np.max(np.abs(error[lab:]), initial=0.0)
        tail = np.max(np.abs(nodes.tail @ weights)) / np.min(weights)
        if not (abs(error[:lab] @ residuals**2) + on_sky < _TOLERANCE and tail < LARGEST_TAIL):
            return False
    return True
