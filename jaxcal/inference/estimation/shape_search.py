"""The global search for the signal's shape and the sky's error, at fixed hyperparameters.

The signal's posterior has decoy modes, so the optimiser starts from the best of thousands of draws
from the prior, and from as many draws that were not chosen.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxcal._arrays import Array
from jaxcal._compiled import Brief, Compiled
from jaxcal.gaussian import Quadratic
from jaxcal.inference.estimation.collapse import Collapsed
from jaxcal.inference.estimation.error_terms import WithError, for_each_error
from jaxcal.inference.estimation.optimisers import Peak, gauss_newton, inverse, random_search
from jaxcal.inference.estimation.shape_space import ShapeSpace
from jaxcal.inference.importance.mixture import Mixture
from jaxcal.inference.importance.splitmix import stream
from jaxcal.inference.importance.weights import finite_or_lowest, log_standard_normal
from jaxcal.model import LogUniform, Uniform

_DRAWS_PER_PARAMETER, _STARTS_PER_PARAMETER, _STEPS = 512, 6, 32
_ERROR_DRAWS, _ERROR_BATCH = 128, 8
_MODES = 4
# A mode this far below the best, in ln Z, holds no weight.
_NEGLIGIBLE = 15.0


class Shapes(NamedTuple):
    """What the search found, where the prior is standard normal.

    Attributes:
        mode: The inner parameters at the heaviest mode.
        best: The same where the density of the shape's own parameters peaks: the best fit.
        error_alone: The hypothesis's parameters that fit best with no signal.
        centres, covariances, log_masses: Laplace approximations of the shape's modes.
        height: ln Z of the heaviest, at the hypothesis's best parameters, times their prior.
    """

    mode: Float[Array, "inner"]
    best: Float[Array, "inner"]
    error_alone: Float[Array, "error"]
    centres: Float[Array, "modes shape"]
    covariances: Float[Array, "modes shape shape"]
    log_masses: Float[Array, "modes"]
    height: Float[Array, ""]

    @classmethod
    def at_medians(cls, errors: int, shapes: int) -> "Shapes":
        """Where a search starts."""
        inner = np.zeros(errors + shapes)
        modes = np.zeros((_MODES, shapes)), np.tile(np.eye(shapes), (_MODES, 1, 1))
        return cls(inner, inner, inner[:errors], *modes, np.zeros(_MODES), np.array(-np.inf))

    def proposal(self) -> Mixture:
        """For the inner parameters: about the modes, and over the prior, which a weak one fills."""
        errors = self.error_alone.size
        is_error = np.arange(self.mode.size) < errors
        centres = jnp.hstack([jnp.tile(self.mode[:errors], (_MODES, 1)), self.centres])
        of_shapes = jnp.pad(self.covariances, ((0, 0), (errors, 0), (errors, 0)))
        of_errors = np.diag(is_error * 0.3**2)[None]
        is_mode = jnp.isfinite(self.log_masses)
        shares = 0.9 * jax.nn.softmax(self.log_masses) + 0.1 * is_mode / is_mode.sum()
        mixture = Mixture(shares, centres, of_shapes + of_errors).guarded(0.15, 2.5)
        if errors:
            near = Mixture(np.ones(1), centres[:1], of_shapes[:1] + of_errors / 100)
            alone = near._replace(
                centres=jnp.pad(self.error_alone, (0, self.centres.shape[1]))[None]
            )
            alone = alone.with_prior_in(~is_error).guarded(0.6, 8.0).with_prior_in(~is_error)
            mixture = mixture.blended(near, 0.3).blended(near.with_prior_in(is_error), 0.25)
            mixture = mixture.blended(alone, 0.2)
        return mixture.blended(Mixture.of_prior(self.mode.size), 0.12)


def search(
    space: ShapeSpace,
    stacked: Collapsed,
    hypothesis: Array,
    last: Shapes,
    seed: Array,
    count: Array,
) -> Shapes:
    """Search the whole prior, under the first of some quadratics, and from the `last` mode."""
    quadratic = _first(None, stacked.quadratic)
    if space.sky_errors.hypotheses:
        quadratic, last = _search_errors(space, quadratic, hypothesis, last, seed, count)
    compiled = _search_shapes if space.shape_prior.names else _with_no_shape
    return compiled(space, quadratic, last, seed, count)


@Brief
def _first(_: None, stacked: Quadratic) -> Quadratic:
    return jax.tree.map(lambda leaf: leaf[0], stacked)


@Compiled
def _search_errors(
    space: ShapeSpace, plain: Quadratic, hypothesis: Array, last: Shapes, seed: Array, count: Array
) -> tuple[Quadratic, Shapes]:
    """The hypothesis's best parameters, with the last signal and with none, and the quadratic."""
    size = space.error_size
    collapsed = Collapsed(plain, None)  # type: ignore[arg-type]
    here = space.at(last.mode[None, size:])[0]
    signal = space.signal(space.freq, space.shape_prior.from_normal(last.mode[size:]))
    change = space.of_kelvin(jnp.where(space.has_signal, signal, 0.0)[:, None])[:, 0]

    def best_for(arguments: tuple[Array, jax.Array, Array]) -> Array:
        start, strengths, first_stage = arguments
        curves = here[None] + jnp.outer(strengths - 1, jnp.asarray(change))

        def heights(batch: Array) -> Array:
            values = for_each_error(
                lambda error: error(curves), space, collapsed, hypothesis, batch
            )
            return values.max(axis=1)

        def in_batches(points: Array) -> Array:
            return jax.lax.map(heights, points.reshape(-1, _ERROR_BATCH, size)).ravel()

        found = random_search(in_batches, start, _ERROR_DRAWS, stream(seed, count, 3), first_stage)
        return jnp.where(space.inert(hypothesis)[:size], 0.0, found)

    best = alone = last.error_alone
    if size:
        # A wrong signal must not decide the error, so it may also be left out.
        strengths = np.array([[1.0, 0.5, 0.0], [0.0, 0.0, 0.0]])
        # The whole prior is searched in the first two passes, and with no signal in the second.
        stages = jnp.array(
            [jnp.where(count < 2, count, 2), jnp.where(space.has_signal & (count == 1), 0, 3)]
        )
        stages = jnp.where(space.inert(hypothesis)[0], 3, stages)
        best, alone = jax.lax.map(
            best_for, (jnp.stack([last.mode[:size], alone]), strengths, stages)
        )
        alone = jnp.where(space.has_signal, alone, best)
    quadratic = WithError.of(collapsed, space.error_modes(hypothesis, best)).quadratic
    return quadratic, last._replace(
        mode=jnp.asarray(last.mode).at[:size].set(best), error_alone=alone
    )


@Brief
def _with_no_shape(space: ShapeSpace, quadratic: Quadratic, last: Shapes, *_: Array) -> Shapes:
    height = quadratic(space.at(jnp.zeros((1, 0))))[0] - last.mode @ last.mode / 2
    masses = jnp.where(np.arange(_MODES) == 0, height, -np.inf)
    return last._replace(best=last.mode, log_masses=masses, height=height)


@Compiled
def _search_shapes(
    space: ShapeSpace, quadratic: Quadratic, last: Shapes, seed: Array, count: Array
) -> Shapes:
    errors, previous = jnp.split(last.mode, [space.error_size])
    size = previous.size
    half = _STARTS_PER_PARAMETER * min(max(size, 3), 8) // 2

    def from_everywhere() -> Peak:
        draws = jax.random.normal(stream(seed, count, 4), (_DRAWS_PER_PARAMETER * size, size))
        heights = finite_or_lowest(quadratic(space.at(draws))) + log_standard_normal(draws)
        likeliest = draws[jax.lax.top_k(heights, half)[1]]
        starts = jnp.vstack([previous, previous, likeliest, draws[:half]])

        def optimised(start: Array, is_best_fit: Array) -> Peak:
            return gauss_newton(partial(_peak, space, quadratic, is_best_fit), start, _STEPS)

        return jax.vmap(optimised)(starts, np.arange(len(starts)) == 0)

    def with_nothing_to_find() -> Peak:
        value = quadratic.value  # With no signal, the coordinates are all zero.
        peak = Peak(jnp.zeros(size), value, jnp.zeros(size), jnp.eye(size))
        return jax.tree.map(lambda leaf: jnp.broadcast_to(leaf, (2 * half + 2, *leaf.shape)), peak)

    has_shape = space.has_signal | (size > len(space.signal.names))
    peaks = jax.lax.cond(has_shape, from_everywhere, with_nothing_to_find)
    best = peaks.point[0]
    centres, covariances, masses = _distinct(jax.tree.map(lambda leaf: leaf[1:], peaks))
    return Shapes(
        jnp.append(errors, centres[0]),
        jnp.append(errors, best),
        last.error_alone,
        centres,
        covariances,
        masses,
        masses[0] - errors @ errors / 2,
    )


def _peak(space: ShapeSpace, quadratic: Quadratic, is_best_fit: Array, normal: Array) -> Peak:
    """The log posterior, with the curvature that the curve's first derivatives give.

    The best fit is the peak of the density in the parameters themselves, in which a prior with
    limits is flat or falls as one over the parameter.
    """
    prior = space.shape_prior
    curve, slopes = space.tangents(normal)
    bent = quadratic.curvature @ jnp.column_stack([curve, slopes])
    is_flat = is_best_fit & (prior.is_a(Uniform) | prior.is_a(LogUniform))
    falls = jnp.where(is_flat & prior.is_a(LogUniform), prior.width, 0.0)
    log_prior = -jnp.where(is_flat, falls * jax.scipy.special.ndtr(normal), normal**2 / 2)
    pull = -jnp.where(is_flat, falls * jax.scipy.stats.norm.pdf(normal), normal)
    value = quadratic.value + curve @ (quadratic.slope - bent[:, 0] / 2) + log_prior.sum()
    slope = (quadratic.slope - bent[:, 0]) @ slopes + pull
    curvature = slopes.T @ bent[:, 1:] + jnp.diag(jnp.where(is_flat, 1e-4, 1.0))
    # Farther out, a parameter would round to its limit, where a signal may not be defined.
    value = jnp.where(jnp.max(jnp.abs(normal)) < 6, value, -np.inf)
    return Peak(normal, value, slope, curvature)


def _distinct(peaks: Peak) -> tuple[Array, Array, Array]:
    """The heaviest peaks that are over 3σ apart. Those that are missing have no mass."""
    covariances = jax.vmap(inverse)(peaks.curvature)
    roots = jnp.diagonal(jnp.linalg.cholesky(covariances), axis1=1, axis2=2)
    masses = finite_or_lowest(peaks.value + jnp.sum(jnp.log(roots), axis=1))
    still_to_gain = jnp.einsum("ni,nij,nj->n", peaks.slope, covariances, peaks.slope) / 2
    first = jnp.argmax(finite_or_lowest(peaks.value))
    is_peak = (still_to_gain < 0.05) | (np.arange(masses.size) == first)

    def take(heights: jax.Array, _: None) -> tuple[jax.Array, tuple[Array, Array]]:
        chosen = jnp.where(jnp.isfinite(heights.max()), jnp.argmax(heights), first)
        offsets = peaks.point - peaks.point[chosen][None]
        is_apart = jnp.sum(offsets @ peaks.curvature[chosen] * offsets, axis=1) > 9
        mass = jnp.where(jnp.isfinite(heights.max()), masses[chosen], -np.inf)
        return jnp.where(is_apart, heights, -np.inf), (chosen, mass)

    heights = jnp.where(is_peak & jnp.isfinite(masses), peaks.value, -np.inf)
    chosen, masses = jax.lax.scan(take, heights, length=_MODES)[1]
    masses = jnp.where(masses > masses[0] - _NEGLIGIBLE, masses, -np.inf)
    return peaks.point[chosen], covariances[chosen], masses
