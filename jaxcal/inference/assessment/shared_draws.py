"""Importance samples that many data sets of one instrument share.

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

# A round's draws of the hyperparameters, of the sky's error for each, and of shapes for those.
GROUPS, _ERRORS, _SHAPES, SHAPES_ALONE = 192, 2, 16, 64
_COMPONENTS = 6


class Weighed(NamedTuple):
    """A round's draws under one hypothesis, and the logarithm of their parts of each evidence.

    `signal` is where its prior is standard normal, and is None for a fit with no signal.
    """

    signal: Float[Array, "groups errors shapes signal"] | None
    log_weights: Float[Array, "groups errors shapes sets"]
    by_group: Float[Array, "groups sets"]


class _Likelihoods(NamedTuple):
    """For data set n, ln L = values[n] + x · slopes[:, n] − ½ xᵀ curvature x.

    x is a curve's coordinates times `to_basis`.
    """

    values: Float[Array, "sets"]
    slopes: Float[Array, "coordinates sets"]
    curvature: Float[Array, "coordinates coordinates"]


class Proposal:
    """A mixture that starts at `start`, and then follows each of several posteriors.

    The last axis of its draws shares their first `shared` numbers.
    """

    def __init__(
        self, start: Mixture, rng: np.random.Generator, shared: int = 0, posteriors: int = 1
    ) -> None:
        self.start = start
        self._rng = rng
        self._shared = shared
        prior = Mixture.of_prior(start.centres.shape[1])
        empty = Mixture(*(np.repeat(each, _COMPONENTS, axis=0) for each in prior))
        self._learnt = [empty._replace(shares=0 * empty.shares)] * posteriors

    def draw(self, sizes: tuple[int, int, int], inert: Array | None = None) -> tuple[Array, Array]:
        """Points, and ln of their prior over the proposal. `inert` axes come from the prior."""
        inert = np.zeros(self.start.centres.shape[1], dtype=bool) if inert is None else inert
        return _draw((sizes, self._shared), (self.start, *self._learnt), inert, self._seed())

    def learn(self, points: Array, log_weights: Array, posterior: int = 0) -> Array:
        """Follow the mean of the data sets' posteriors, and return each group's ln Z."""
        self._learnt[posterior], by_group = _learn(self._shared, points, log_weights, self._seed())
        return by_group

    def _seed(self) -> np.ndarray:
        return self._rng.integers(2**32, size=2, dtype=np.uint32)


class SharedDraws:
    """Weighs draws for the skies with each column of `data` added to their q.

    Args:
        varied: The places of the hyperparameters that each data set infers. The rest are held.
        starts: The first proposal of those, and then of the inner parameters of each of `cases`.
    """

    def __init__(
        self,
        prepared: Prepared,
        data: Float[Array, "rows sets"],
        varied: np.ndarray,
        starts: Sequence[Mixture],
        rng: np.random.Generator,
    ) -> None:
        forward = prepared.rows.forward
        of_rows = np.union1d(
            forward.noise_parameters_of(forward.skies),
            forward.hyperparameters_of(forward.foreground.own_terms),
        )
        holds_skies = not np.isin(prepared.groups.hyper[varied], of_rows).any()
        basis, self._to_basis, self._data, skies = _spanned((prepared, holds_skies), data)
        self._prepared = changed(prepared, templates=basis, skies=skies)
        self._varied = varied
        self._cases = [*zip(*(each.tolist() for each in cases(forward)), strict=True)]
        self.space = space = prepared.space
        self._of_signal = space.error_size + np.arange(len(space.signal.names))
        # The fits with a signal and those with none want different hyperparameters.
        self._hyper = Proposal(starts[0], rng, posteriors=2)
        self._inner = [Proposal(each, rng, space.error_size) for each in starts[1:]]

    @property
    def draws_only_signal(self) -> bool:
        """Whether all else is integrated out exactly."""
        return not self._varied.size and self.space.inner_size == self._of_signal.size

    @property
    def signal_start(self) -> Mixture:
        """The first proposal of the signal alone."""
        shares, centres, covariances = self._inner[0].start
        axes = self._of_signal
        return Mixture(shares, centres[:, axes], covariances[:, axes][:, :, axes])

    def one_round(self, signal: Float[Array, "groups 1 shapes signal"] | None = None) -> list:
        """A `Weighed` for each case. A `signal` that is given is weighed as if from the prior."""
        hyper: Array = np.zeros((1, 1, 1, 0))
        log_ratios: Array = np.zeros((GROUPS, 1, 1))
        if self._varied.size:
            hyper, log_ratios = self._hyper.draw((GROUPS, 1, 1))
        stacked = _collapse(
            (self._prepared, self._to_basis.shape[1]), self._data, self._varied, hyper
        )
        found = [self._weighed(i, stacked, log_ratios, signal) for i in range(len(self._cases))]
        for i, total in enumerate(evidences(found) if self._varied.size else ()):
            self._hyper.learn(hyper, total[:, None, None], i)
        return found

    def _weighed(
        self, case: int, stacked: _Likelihoods, log_ratios: Array, signal: Array | None
    ) -> Weighed:
        hypothesis, has_signal = self._cases[case]
        space = changed(self.space, has_signal=np.array(has_signal))
        errors = _ERRORS if space.error_size else 1
        shapes = _SHAPES if space.error_size else SHAPES_ALONE
        inert = np.array(_inert(space, np.array(hypothesis)))
        is_given = has_signal and signal is not None
        if is_given:
            shapes = SHAPES_ALONE
            inert[self._of_signal] = True
        sizes = GROUPS, errors, shapes if has_signal or space.sky_change else 1
        inner, own_ratios = map(np.array, self._inner[case].draw(sizes, inert))
        if is_given:
            inner[..., self._of_signal] = signal
        log_weights = _weigh(
            (space, hypothesis), stacked, self._to_basis, inner, log_ratios, own_ratios
        )
        by_group = self._inner[case].learn(inner, log_weights)
        return Weighed(inner[..., self._of_signal] if has_signal else None, log_weights, by_group)


def evidences(found: Sequence[Weighed]) -> list[Float[np.ndarray, "groups sets"]]:
    """Each group's part of ln Z with a signal and with none, summed over the hypotheses."""
    halves = np.split(np.array([each.by_group for each in found]), 2)
    return [np.logaddexp.reduce(half) for half in halves]


@Brief
def _spanned(arguments: tuple[Prepared, bool], data: Array) -> tuple:
    """A basis for the curves and the data, their coordinates, and the skies' ln L if it is held.

    One sky has fewer rows than there are data sets, so the basis is often the smaller.
    """
    prepared, holds_skies = arguments
    basis, triangle = jnp.linalg.qr(jnp.hstack([prepared.templates, data]))
    count = prepared.templates.shape[1]
    # The curves lie in the first columns of the basis.
    coordinates = triangle[:count, :count].T, triangle[:, count:]
    if not holds_skies:
        return basis, *coordinates, None
    skies = prepared.model.of_skies(prepared.parameters(prepared.hyper), basis)
    assert skies is not None
    return basis, *coordinates, SkyQuadratic(skies.quadratic, None)


@Compiled
def _collapse(
    model: tuple[Prepared, int], data: Array, varied: Array, hyper: Array
) -> _Likelihoods:
    joint, count = model

    def one(normal: Array) -> _Likelihoods:
        whole = joint.solve(jnp.asarray(joint.hyper).at[varied].set(normal))[1].quadratic
        # To add to the data is to take from the prediction.
        bent = whole.curvature @ data
        values = whole.value - jnp.sum((whole.slope[:, None] + bent / 2) * data, axis=0)
        slopes = whole.slope[:count, None] + bent[:count]
        return _Likelihoods(values, slopes, whole.curvature[:count, :count])

    return jax.lax.map(one, hyper[:, 0, 0])


@Compiled
def _weigh(
    case: tuple[ShapeSpace, int],
    stacked: _Likelihoods,
    to_basis: Array,
    inner: Float[Array, "groups errors shapes inner"],
    *log_ratios: Array,
) -> Float[Array, "groups errors shapes sets"]:
    """Each draw's share of each data set's evidence, in logarithms."""
    space, hypothesis = case
    errors = space.error_size

    def gained(plain: _Likelihoods, normal: Array, bent: Array) -> Array:
        """What the error's modes add to ln L, given `curvature @ x` of some curves."""
        kelvin = space.sky_errors.modes(hypothesis, space.freq, space.error_parameters(normal))
        modes = space.of_kelvin(kelvin).T @ to_basis
        zeros = jnp.zeros(len(modes))
        in_modes = Quadratic(jnp.zeros(()), zeros, modes @ plain.curvature @ modes.T)
        cross = jnp.hstack([modes @ bent.T, modes])
        value, _, terms = integrate(in_modes, cross, zeros, zeros + 1)
        # A triangular solve is slow, so it does not meet the data sets themselves.
        of_curves, of_slopes = jnp.split(terms.absorbed, [len(bent)], axis=1)
        of_sets = of_slopes @ plain.slopes
        squares = jnp.sum(of_curves**2, axis=0)[:, None] + jnp.sum(of_sets**2, axis=0)[None]
        return value + squares / 2 - of_curves.T @ of_sets

    def one_group(arguments: tuple[Array, Array]) -> Array:
        index, points = arguments
        plain = jax.tree.map(lambda leaf: leaf[index % len(leaf)], stacked)
        curves = jax.vmap(space.at)(points[:, :, errors:]) @ to_basis
        bent = curves @ plain.curvature
        table = plain.values[None, None] + curves @ plain.slopes
        table -= jnp.sum(bent * curves, axis=2, keepdims=True) / 2
        if space.sky_errors.hypotheses and space.sky_errors.sizes[hypothesis]:
            table += jax.vmap(gained, (None, 0, 0))(plain, points[:, 0, :errors], bent)
        return table

    table = jax.lax.map(one_group, (np.arange(len(inner)), inner))
    constant = space.sky_errors.log_shares[hypothesis] - np.log(table[0, ..., 0].size)
    return finite_or_lowest(table + (sum(log_ratios) + constant)[..., None])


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
