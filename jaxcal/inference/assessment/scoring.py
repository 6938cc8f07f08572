"""ln B and the depth of many data sets at once, by importance sampling that they all share.

A data set is one more template of the linear model. So each draw of the hyperparameters is solved
once, and each draw of a sky's error or of a shape meets every data set in one matrix product. The
proposals are fitted, round by round, to the mean of the data sets' posteriors.
"""

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Float

from jaxcal._arrays import Array, changed
from jaxcal._compiled import Brief, Compiled
from jaxcal.gaussian import Quadratic, integrate
from jaxcal.inference.estimation.collapse import Prepared
from jaxcal.inference.estimation.runs import cases
from jaxcal.inference.estimation.shape_space import ShapeSpace
from jaxcal.inference.importance.mixture import Mixture
from jaxcal.inference.importance.splitmix import stream
from jaxcal.inference.importance.weights import finite_or_lowest, log_standard_normal, tempered
from jaxcal.model.likelihood.linear_model import SkyQuadratic

QUANTILES = (0.025, 0.16, 0.5, 0.84, 0.975)

# A round's draws of the hyperparameters, of the sky's error for each, and of shapes for those.
_GROUPS, _ERRORS, _SHAPES, _SHAPES_ALONE = 192, 2, 16, 64
_COMPONENTS, _DEPTH_BINS = 6, 512
# The first half of the rounds only teach. They end when nine in ten of the errors are this small.
_ROUNDS, _PRECISE = (4, 6, 8, 12), 0.25


class Scores(NamedTuple):
    """For each data set: ln B, its sampling error, and a row of the depth's `QUANTILES`."""

    log_bayes_factor: np.ndarray
    error: np.ndarray
    depth: np.ndarray


class _Likelihoods(NamedTuple):
    """For data set n and a curve x, ln L = values[n] + x · slopes[:, n] − ½ xᵀ curvature x."""

    values: Float[Array, "sets"]
    slopes: Float[Array, "coordinates sets"]
    curvature: Float[Array, "coordinates coordinates"]


class _Round(NamedTuple):
    """Each group's ln Z with a signal and with none, and the first by bins of the depth."""

    with_signal: Float[Array, "groups sets"]
    without_signal: Float[Array, "groups sets"]
    depths: Float[Array, "bins"]
    by_depth: Float[Array, "bins sets"]


def score(
    prepared: Prepared,
    data: Float[Array, "rows sets"],
    varied: np.ndarray,
    starts: Sequence[Mixture],
    rng: np.random.Generator,
) -> Scores:
    """Of the skies with each column of `data` added to their q, averaged over the hypotheses.

    Args:
        varied: The places of the hyperparameters that each data set infers. The rest are held.
        starts: The first proposal of those, and then of the inner parameters of each of `cases`.
    """
    forward = prepared.rows.forward
    of_rows = np.union1d(
        forward.noise_parameters_of(forward.skies),
        forward.hyperparameters_of(forward.foreground.own_terms),
    )
    holds_skies = not np.isin(prepared.groups.hyper[varied], of_rows).any()
    basis, coordinates, skies = _spanned((prepared, holds_skies), data)
    joint = changed(prepared, templates=basis, skies=skies)
    errors = prepared.space.error_size
    # The hyperparameters have two proposals, for the fits with a signal and for those with none.
    learnt = [_unlearnt(each.centres.shape[1]) for each in (starts[0], *starts)]

    def seed() -> np.ndarray:
        return rng.integers(2**32, size=2, dtype=np.uint32)

    def one_case(number: int, stacked: _Likelihoods, log_ratios: Array) -> tuple:
        hypothesis, has_signal = (each[number].item() for each in cases(forward))
        space = changed(prepared.space, has_signal=np.array(has_signal))
        shapes = _SHAPES if errors else _SHAPES_ALONE
        sizes = _GROUPS, _ERRORS if errors else 1, shapes if has_signal or space.sky_change else 1
        proposals = starts[1 + number], learnt[2 + number]
        inert = _inert(space, np.array(hypothesis))
        inner, own_ratios = _draw((sizes, errors), proposals, inert, seed())
        log_weights = _weigh((space, hypothesis), stacked, inner, log_ratios, own_ratios)
        learnt[2 + number], by_group = _learn(errors, inner, log_weights, seed())
        if not has_signal:
            return by_group, None
        values = np.asarray(_signal_values(space, inner))
        depths = space.signal.depths(np.asarray(space.freq), values)
        return by_group, _by_depth(None, np.nan_to_num(depths), log_weights)

    def one_round() -> _Round:
        hyper, log_ratios = np.zeros((1, 1, 1, 0)), np.zeros((_GROUPS, 1, 1))
        if varied.size:
            inert = np.zeros(varied.size, dtype=bool)
            hyper, log_ratios = _draw(((_GROUPS, 1, 1), 0), (starts[0], *learnt[:2]), inert, seed())
        stacked = _collapse(joint, coordinates, varied, hyper)
        by_group, binned = zip(
            *(one_case(number, stacked, log_ratios) for number in range(len(starts) - 1)),
            strict=True,
        )
        totals = [np.logaddexp.reduce(half) for half in np.split(np.array(by_group), 2)]
        for i, total in enumerate(totals if varied.size else ()):
            learnt[i] = _learn(0, hyper, total[:, None, None], seed())[0]
        return _Round(*totals, *map(np.concatenate, zip(*filter(None, binned), strict=True)))

    rounds: list[_Round] = []
    for count in _ROUNDS:
        rounds += [one_round() for _ in range(count - len(rounds))]
        scores = _scores(_Round(*map(np.concatenate, zip(*rounds[count // 2 :], strict=True))))
        if roughness(scores.log_bayes_factor, scores.error) < _PRECISE:
            break
    return scores


def roughness(log_bayes_factors: np.ndarray, errors: np.ndarray) -> float:
    """The error that a tenth exceed. Past ln B = 20, each counts in proportion to its ln B."""
    return float(np.quantile(errors / np.maximum(np.abs(log_bayes_factors) / 20, 1), 0.9))


def _scores(counted: _Round) -> Scores:
    signal, null = (np.logaddexp.reduce(each) for each in counted[:2])
    # The groups are independent, and each adds to both evidences.
    differences = np.exp(counted.with_signal - signal) - np.exp(counted.without_signal - null)
    order = np.argsort(counted.depths)
    sums = np.cumsum(np.exp(counted.by_depth[order] - signal), axis=0)
    rows = np.array([np.sum(sums < level * sums[-1], axis=0) for level in QUANTILES])
    depths = np.asarray(counted.depths)[order][rows.T]
    return Scores(signal - null, np.linalg.norm(differences, axis=0), depths)


@Brief
def _spanned(arguments: tuple[Prepared, bool], data: Array) -> tuple:
    """A basis for the curves and the data, their coordinates, and the skies' ln L if it is held.

    One sky has fewer rows than there are data sets, so the basis is often the smaller.
    """
    prepared, holds_skies = arguments
    basis, triangle = jnp.linalg.qr(jnp.hstack([prepared.templates, data]))
    coordinates = jnp.split(triangle, [prepared.templates.shape[1]], axis=1)
    if not holds_skies:
        return basis, coordinates, None
    skies = prepared.model.of_skies(prepared.parameters(prepared.hyper), basis)
    assert skies is not None
    return basis, coordinates, SkyQuadratic(skies.quadratic, None)


@Brief
def _collapse(joint: Prepared, coordinates: list, varied: Array, hyper: Array) -> _Likelihoods:
    curves, data = coordinates

    def one(normal: Array) -> _Likelihoods:
        whole = joint.solve(jnp.asarray(joint.hyper).at[varied].set(normal))[1].quadratic
        # To add to the data is to take from the prediction.
        bent = whole.curvature @ data
        values = whole.value - jnp.sum((whole.slope[:, None] + bent / 2) * data, axis=0)
        slopes = curves.T @ (whole.slope[:, None] + bent)
        return _Likelihoods(values, slopes, curves.T @ whole.curvature @ curves)

    return jax.lax.map(one, hyper[:, 0, 0])


@Compiled
def _weigh(
    case: tuple[ShapeSpace, int],
    stacked: _Likelihoods,
    inner: Float[Array, "groups errors shapes inner"],
    *log_ratios: Array,
) -> Float[Array, "groups errors shapes sets"]:
    """Each draw's share of each data set's evidence, in logarithms."""
    space, hypothesis = case
    errors = space.error_size

    def gained(plain: _Likelihoods, normal: Array, bent: Array) -> Array:
        """What the error's modes add to ln L, given `curvature @ x` of some curves."""
        kelvin = space.sky_errors.modes(hypothesis, space.freq, space.error_parameters(normal))
        modes = space.of_kelvin(kelvin).T
        zeros = jnp.zeros(len(modes))
        in_modes = Quadratic(jnp.zeros(()), zeros, modes @ plain.curvature @ modes.T)
        cross = jnp.hstack([modes @ bent.T, modes @ plain.slopes])
        value, _, terms = integrate(in_modes, cross, zeros, zeros + 1)
        squares = jnp.sum(terms.absorbed**2, axis=0) / 2
        count = len(bent)
        products = terms.absorbed[:, :count].T @ terms.absorbed[:, count:]
        return value + squares[:count, None] + squares[None, count:] - products

    def one_group(arguments: tuple[Array, Array]) -> Array:
        index, points = arguments
        plain = jax.tree.map(lambda leaf: leaf[index % len(leaf)], stacked)
        curves = jax.vmap(space.at)(points[:, :, errors:])
        bent = curves @ plain.curvature
        table = plain.values[None, None] + curves @ plain.slopes
        table -= jnp.sum(bent * curves, axis=2, keepdims=True) / 2
        if space.sky_errors.hypotheses and space.sky_errors.sizes[hypothesis]:
            table += jax.vmap(gained, (None, 0, 0))(plain, points[:, 0, :errors], bent)
        return table

    table = jax.lax.map(one_group, (np.arange(len(inner)), inner))
    constant = space.sky_errors.log_shares[hypothesis] - np.log(table[0, ..., 0].size)
    return finite_or_lowest(table + (sum(log_ratios) + constant)[..., None])


def _unlearnt(size: int) -> Mixture:
    mixture = Mixture(*(np.repeat(each, _COMPONENTS, axis=0) for each in Mixture.of_prior(size)))
    return mixture._replace(shares=0 * mixture.shares)


@Compiled
def _draw(
    plan: tuple[tuple[int, int, int], int],
    proposals: tuple[Mixture, ...],
    inert: Bool[Array, "d"],
    seed: Array,
) -> tuple[Array, Array]:
    """Points, and their prior over the proposal. The last axis shares its first few numbers."""
    sizes, shared = plan
    learnt = reduce(lambda one, other: one.blended(other, 0.5), proposals[1:])
    proposal = learnt.guarded(0.2, 1.8).blended(proposals[0], 0.12).with_prior_in(inert)
    proposal = proposal._replace(shares=proposal.shares / proposal.shares.sum())
    repeats = sizes[2] if shared else 1
    points = proposal.draw(stream(seed), math.prod(sizes) // repeats, repeats, shared)
    points = points.reshape(-1, inert.size)
    log_ratios = log_standard_normal(points) - proposal.log_density(points)
    return points.reshape(*sizes, inert.size), log_ratios.reshape(sizes)


@Compiled
def _learn(shared: int, points: Array, log_weights: Array, seed: Array) -> tuple[Mixture, Array]:
    """A proposal for the mean of the data sets' posteriors, and each group's ln Z."""
    by_group = jax.nn.logsumexp(log_weights, axis=(1, 2))
    totals = jax.nn.logsumexp(by_group, axis=0, keepdims=True)
    pooled = jax.nn.logsumexp(finite_or_lowest(log_weights - totals[None, None]), axis=3)
    size = points.shape[3]
    weights = tempered(pooled.reshape(-1, points.shape[2] if shared else 1), 14 * size)
    fitted = Mixture.fitted(points.reshape(-1, size), weights.ravel(), _COMPONENTS, stream(seed))
    return fitted, by_group


@Brief
def _inert(space: ShapeSpace, hypothesis: Array) -> Array:
    return space.inert(hypothesis)


@Brief
def _signal_values(space: ShapeSpace, inner: Array) -> Float[Array, "draws signal"]:
    shapes = inner.reshape(-1, space.inner_size)[:, space.error_size :]
    return space.shape_prior.from_normal(shapes)[:, : len(space.signal.names)]


@Compiled
def _by_depth(_: None, depths: Array, log_weights: Array) -> tuple[Array, Array]:
    """The median depth and the log weight of bins that hold equally many draws."""
    bins = jnp.argsort(depths).reshape(_DEPTH_BINS, -1)
    by_bin = jax.nn.logsumexp(log_weights.reshape(depths.size, -1)[bins], axis=1)
    return depths[bins[:, bins.shape[1] // 2]], by_bin
