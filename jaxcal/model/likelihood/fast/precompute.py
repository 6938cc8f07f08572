"""Builds the fast path from the direct one, and checks its accuracy on the region's edge."""

import numpy as np
from numpy.polynomial import chebyshev

from jaxcal._arrays import Array, is_traced
from jaxcal._compiled import Brief
from jaxcal.gaussian import FLAT, Noise
from jaxcal.gaussian.series import LARGEST_CHANGE, Series
from jaxcal.model.bases import scaled
from jaxcal.model.forward.forward import Forward
from jaxcal.model.forward.layout import hyperpriors
from jaxcal.model.forward.nuisance import Role
from jaxcal.model.forward.response import Stencil
from jaxcal.model.forward.rows import Rows
from jaxcal.model.likelihood.direct import DirectLikelihood
from jaxcal.model.likelihood.fast.likelihood import (
    LARGEST_TAIL,
    FastLikelihood,
    Grams,
    Nodes,
    Origin,
    SkyRows,
)
from jaxcal.model.likelihood.fast.region import Edge, region_edge
from jaxcal.model.likelihood.linearisation import Linearisation
from jaxcal.model.likelihood.linearise import paper_term
from jaxcal.model.priors import Prior

_NODE_COUNTS = (24, 32, 48, 96)
_TOLERANCE = 1e-6
_SERIES_TOLERANCE = 5e-7
_LARGEST_GRAM_BYTES = 2**28


def fast_likelihood(direct: DirectLikelihood, prior: Prior) -> FastLikelihood | None:
    """The fast form of a likelihood, or None if no number of nodes would make it accurate."""
    rows_about = direct.rows
    forward = rows_about.forward
    varying = hyperpriors(forward.receiver, forward.foreground) or forward.having(Role.NOISE).size
    if varying or forward.nuisance.acting_in_full or not forward.foreground.is_linear:
        return None
    if forward.foreground.own_size or forward.sky_errors.hypotheses:
        return None
    design = rows_about.rows
    reference = rows_about.point.parameters[: forward.c_terms]
    t_ns = design.t_ns(reference)
    origin, log_volume, matrix, data, fitted = _whitened_rows(rows_about, design, t_ns)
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
        if (polynomials := forward.receiver.polynomials) is not None:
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
    gain = design.seen._replace(taps=design.seen.taps * (design.weight / t_ns)[lab:, None])
    series = None
    if not forward.nuisance.size:
        # A signal can pull far harder on the linear terms than T_NS does.
        products = 4 if forward.signal_model.names else 2
        series = Series.of(precisions, to_chebyshev, max(2 * forward.c_terms, 1), products)
        if not _converges(series, edge, nodes, _strongest_signal(forward, prior, gain)):
            series = None
    constant = np.asarray(_log_density(rows_about.paper, design.weight, t_ns)) + log_volume
    return FastLikelihood(
        origin=origin,
        nodes=nodes,
        grams=grams,
        sky=SkyRows(forward.sky_freq, interpolation[lab:], matrix[lab:rows], data[lab:rows], gain),
        series=series,
        constant=np.asarray(constant),
        nuisance=forward.nuisance,
        observation=forward.observation if forward.nuisance.size else None,
        signal_model=forward.signal_model,
        paper=rows_about.paper,
    )


@Brief
def _log_density(paper: bool, weight: Array, t_ns: Array) -> Array:
    return Noise(weight).log_density + (paper_term(weight, t_ns) if paper else 0.0)


def _whitened_rows(about: Linearisation, design: Rows, t_ns: Array) -> tuple:
    """The origin and its ln volume; then A, Z and what A explains of Z, with priors' rows below."""
    forward = about.forward
    point = about.point
    weight = (design.weight / t_ns)[:, None]
    terms, extra, c_terms = forward.foreground_span.stop, forward.nuisance.size, forward.c_terms
    start, widths = point.linear[:terms], forward.widths(point.parameters)[:terms]
    prior_weight = np.where(widths < FLAT, 1 / widths, 0.0)
    steady = np.vstack([design.matrix[:, :terms] * weight, np.diag(prior_weight)])
    triangle = np.linalg.qr(steady, mode="r")
    origin = Origin(point.parameters[:c_terms], start, np.linalg.inv(triangle))
    log_volume = -np.sum(np.log(widths[widths < FLAT])) - np.sum(np.log(np.abs(np.diag(triangle))))

    others = np.pad(design.matrix[:, terms:] * weight, ((0, terms), (0, 0)))
    matrix = np.hstack([steady @ origin.whitener, others])
    left = design.q * t_ns - design.known - design.matrix[:, :terms] @ start
    data = np.column_stack([design.q[:, None] * design.t_ns_basis, left])
    prior_left = prior_weight * (forward.means()[:terms] - start)
    data = np.vstack([data * weight, np.column_stack([np.zeros((terms, c_terms)), prior_left])])
    fitted = np.pad(matrix[:, :terms].T @ data, ((0, extra), (0, 0)))
    return origin, log_volume, matrix, data - matrix @ fitted, fitted


def _widest(forward: Forward, prior: Prior) -> np.ndarray:
    """The largest prior width that each coefficient of the systematics can have."""
    points = _corners(prior)[: None if forward.nuisance.hyperparameters else 1]
    return np.max([forward.widths(point)[forward.coefficient_span] for point in points], axis=0)


def _strongest_signal(forward: Forward, prior: Prior, gain: Stencil) -> float:
    """The greatest length, in σ, that the signal can have."""
    if not gain.taps.size:
        return 0.0
    with np.errstate(all="ignore"):
        signals = [forward.signal(point) for point in _corners(prior)]
        if is_traced(signals):
            return np.inf
        seen = np.einsum("rt,srt->sr", gain.taps, np.array(signals)[:, gain.index])
        return float(np.max(np.linalg.norm(seen, axis=1)))


def _corners(prior: Prior) -> Array:
    return prior.from_normal(np.random.default_rng(0).choice([-5.0, 0, 5], (64, len(prior.names))))


def _converges(series: Series, edge: Edge, nodes: Nodes, signal: float) -> bool:
    """Try the series on the edge of the region that it must serve."""
    steps = np.vstack([edge.steps, np.zeros((1, edge.steps.shape[1]))])
    for change in (1 + steps @ nodes.basis.T) ** -2.0 - 1:
        # The design explains none of the data at the origin's weights, so only the change pulls.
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
