"""Draws hyperparameters where a cheap model of their posterior says that it lies.

Each true value costs a factorisation, and the posterior is too skewed for a Gaussian proposal. But
its logarithm is nearly a sum over small groups of parameters, which a few hundred values fix. That
model picks the draws from a large pool. It only sets their weights' scatter, and biases nothing.
"""

import math
from functools import cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import cho_solve
from jaxtyping import Float

from jaxcal._arrays import Array
from jaxcal._compiled import Compiled
from jaxcal.inference.importance.mixture import Mixture
from jaxcal.inference.importance.splitmix import stream
from jaxcal.inference.importance.weights import (
    error_of_mean,
    log_standard_normal,
    resampled,
    tempered,
)

_POOL_PER_DRAW, _ROUNDS_KEPT, _COMPONENTS = 32, 6, 3
_BUMPS_PER_PARAMETER = 14
# In widths of the posterior, and in ln L: the priors of a Gaussian process.
_BUMP_WIDTH, _BUMP_HEIGHT, _COUPLING = 2.2, 10.0, 0.06
# This share of the draws ignores the model, which bounds the harm where it is wrong.
_UNGUIDED = 0.1


class Hyperproposal(NamedTuple):
    """The draws for the coming round, and what the last rounds taught.

    Attributes:
        log_ratios: Each draw's prior over the density that it stands for.
        pool_error: What the finite pool adds to the error of that round's ln Z.
        first: About the modes. `learnt` fits the last pool as the model weighted it.
        tried, heights: Earlier draws, and their ln L; −∞ where there is none yet.
    """

    draws: Float[Array, "count d"]
    log_ratios: Float[Array, "count"]
    pool_error: Float[Array, ""]
    first: Mixture
    learnt: Mixture
    tried: Float[Array, "kept d"]
    heights: Float[Array, "kept"]

    @classmethod
    def at_mode(cls, mode: Float[Array, "d"], first: Mixture, count: int) -> "Hyperproposal":
        """One whose draws all lie at the mode."""
        chosen = np.arange(_COMPONENTS) % first.shares.size
        shares = first.shares[chosen]
        learnt = Mixture(shares / shares.sum(), first.centres[chosen], first.covariances[chosen])
        kept = _ROUNDS_KEPT * count
        return cls(
            jnp.tile(mode, (count, 1)),
            jnp.zeros(count),
            jnp.zeros(()),
            first,
            learnt,
            jnp.tile(mode, (kept, 1)),
            jnp.full(kept, -np.inf, dtype=float),
        )


@Compiled
def next_draws(
    groups: tuple[int, ...], last: Hyperproposal, heights: Array, seed: Array, round_: Array
) -> Hyperproposal:
    """Learn ln L of the last draws, and draw again. Parameters of one group act together."""
    count, size = last.draws.shape
    pool_key, draw_key, fit_key = jax.random.split(stream(seed, round_, 2), 3)
    tried = jnp.vstack([last.draws, last.tried[:-count]])
    heights = jnp.concatenate([heights, last.heights[:-count]])
    is_taught = jnp.isfinite(heights).any()
    wide = last.learnt.guarded(0.3, 1.6).blended(last.first, 0.1)
    pool = wide.draw(pool_key, _POOL_PER_DRAW * count)[:, 0]
    both = jnp.vstack([tried, pool])
    densities = wide.log_density(both) - log_standard_normal(both)
    centre = last.learnt.shares @ last.learnt.centres
    variances = jnp.diagonal(last.learnt.covariances, axis1=1, axis2=2)
    spread = jnp.sqrt(last.learnt.shares @ (variances + (last.learnt.centres - centre[None]) ** 2))
    features = _features((both - centre[None]) / spread[None], densities, groups)
    posterior = heights + log_standard_normal(tried)
    coefficients, top = _regression(features[: len(tried)], heights, posterior, groups)
    predicted = jnp.minimum(features[len(tried) :] @ coefficients, heights.max() - top + 2)
    densities = densities[len(tried) :]
    log_weights = jnp.where(is_taught, predicted - densities, 0.0)
    weights = jax.nn.softmax(log_weights)
    chances = (1 - _UNGUIDED) * weights + _UNGUIDED / len(pool)
    rows = resampled(chances, count, draw_key)
    log_ratios = -densities[rows] - jnp.log(chances[rows]) - math.log(len(pool))
    flattened = tempered(log_weights[:, None], 25 * size)[:, 0]
    fitted = Mixture.fitted(pool, flattened, _COMPONENTS, fit_key)
    learnt = jax.tree.map(lambda new, old: jnp.where(is_taught, new, old), fitted, last.learnt)
    error = error_of_mean(weights, len(pool))
    return Hyperproposal(pool[rows], log_ratios, error, last.first, learnt, tried, heights)


def _regression(
    features: Array, heights: Array, posterior: Array, groups: tuple[int, ...]
) -> tuple[Array, Array]:
    """The coefficients of the features in ln L less that of the best draw, and that ln L."""
    usable = jnp.isfinite(heights)
    top = heights[jnp.argmax(posterior)]
    # Draws far down the slopes matter little, and are the hardest to model.
    depths = jnp.maximum(posterior.max() - len(groups) / 2 - posterior, 0.0)
    weights = jnp.where(usable, (1 + (depths / 3) ** 2) ** -0.75 / 0.6, 0.0)
    design = features * weights[:, None]
    targets = jnp.where(usable, (heights - top) * weights, 0.0)
    factor = jnp.linalg.cholesky(design.T @ design + _layout(groups)[2])
    return cho_solve((factor, True), targets @ design), top


def _features(scaled: Array, densities: Array, groups: tuple[int, ...]) -> Array:
    """A quadratic, the log density of the pool, and smooth bumps within each group."""
    centres, masks, _ = _layout(groups)
    i, j = np.triu_indices(len(groups))
    squares = scaled**2 @ masks.T - 2 * scaled @ centres.T + np.sum(centres**2, axis=1)[None]
    bumps = jnp.exp(-jnp.minimum(squares / (2 * _BUMP_WIDTH**2), 50.0))
    offset = jnp.ones(len(scaled))
    products = scaled[:, i] * scaled[:, j]
    return jnp.column_stack([offset, densities - densities.mean(), scaled, products, bumps])


@cache
def _layout(groups: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The bumps' centres, the parameters of each, and the prior precision of every feature."""
    labels = np.array(groups)
    owners = np.repeat(labels, _BUMPS_PER_PARAMETER)
    masks = (owners[:, None] == labels[None, :]).astype(float)
    centres = 1.7 * np.random.default_rng(0).standard_normal(masks.shape) * masks
    distances = np.sum((centres[:, None] - centres[None]) ** 2, axis=2)
    kernel = np.exp(-distances / (2 * _BUMP_WIDTH**2)) * (owners[:, None] == owners[None, :])
    i, j = np.triu_indices(labels.size)
    products = np.where(labels[i] == labels[j], 0.5, _COUPLING)
    widths = np.concatenate([[100.0, 1.0], np.full(labels.size, 3.0), products])
    precision = np.pad(kernel / _BUMP_HEIGHT**2 + 1e-7 * np.eye(owners.size), (widths.size, 0))
    precision[np.diag_indices(widths.size)] = widths**-2
    return centres, masks, precision
