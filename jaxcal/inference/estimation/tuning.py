"""The best hyperparameters, for a shape and an error of the sky that the search has found."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxcal._arrays import Array
from jaxcal._compiled import Brief, Compiled
from jaxcal.inference.estimation.collapse import Prepared
from jaxcal.inference.estimation.information import information
from jaxcal.inference.estimation.optimisers import inverse, quasi_newton, random_search
from jaxcal.inference.importance.splitmix import stream
from jaxcal.model.forward.nuisance import Role
from jaxcal.model.likelihood.leverages import leverages, posterior_root

_COSTLY_DRAWS = 64


class Tuned(NamedTuple):
    """Better hyperparameters, what they gain in ln Z, and their covariance before the step."""

    hyper: Float[Array, "hyper"]
    gain: Float[Array, ""]
    covariance: Float[Array, "hyper hyper"]


class _Slack(NamedTuple):
    """Templates of unit prior width: the shape to first order, and the error's modes.

    With them, the hyperparameters are not tuned to one signal, which could then never change.
    """

    directions: Float[Array, "coordinates k"]
    means: Float[Array, "k"]


def tune(prepared: Prepared, hypothesis: Array, inner: Array, seed: Array, count: Array) -> Tuned:
    """Climb from the hyperparameters that `prepared` holds."""
    slack, tuned = _tune_source_noise(prepared, hypothesis, inner)
    groups = prepared.groups
    # The free ones go first, since a step in them needs no new sum over many skies' rows.
    for size in np.unique([groups.free.size, groups.free.size + groups.held_skies.size]):
        if size:
            tuned = _tune_first((prepared, int(size)), slack, tuned, seed, count)
    return tuned


@Brief
def _tune_source_noise(prepared: Prepared, hypothesis: Array, inner: Array) -> tuple[_Slack, Tuned]:
    """One step of expectation–maximisation, which spares a new sum over the sources' rows."""
    space = prepared.space
    errors, shape = jnp.split(inner, [space.error_size])
    curve, slopes = space.tangents(shape)
    modes = space.error_modes(hypothesis, errors)
    # The reference is the last best fit. A narrow template carries the curve from there.
    directions = jnp.column_stack([1e-6 * curve, slopes, modes])
    slack = _Slack(directions, jnp.concatenate([np.array([1e6]), -shape, np.zeros(modes.shape[1])]))
    model, solution = prepared.solve(prepared.hyper, *slack)
    parameters = prepared.parameters(prepared.hyper)
    root = posterior_root(model, solution)
    # The last columns move the terms against the slack, which cancels them in the skies' rows.
    absorbed = leverages(model, parameters, root[:, : model.order.index.size])
    covariance = inverse(information(prepared, solution, absorbed))
    count = prepared.groups.held_sources.size
    if not count:
        return slack, Tuned(prepared.hyper, jnp.zeros(()), covariance)

    assert model.sources is not None
    seen = slice(model.order.sources_stop)
    mean = model.steps(solution, jnp.zeros((0, 1)))[0]
    residuals = model.sources.table[:, 1:] @ jnp.hstack([-mean[seen], root[seen]])
    residuals = jnp.asarray(residuals).at[:, 0].add(model.sources.table[:, 0])
    if model.source_noise(parameters).correlation is None:
        residuals = jnp.linalg.norm(residuals, axis=1, keepdims=True)

    def expected(normal: Array) -> Array:
        hyper = jnp.asarray(prepared.hyper).at[-count:].set(normal)
        noise = model.source_noise(prepared.parameters(hyper))
        return noise.log_density - (jnp.sum(noise(residuals) ** 2) + normal @ normal) / 2

    best, gain = quasi_newton(expected, prepared.hyper[-count:], covariance[-count:, -count:])
    return slack, Tuned(jnp.asarray(prepared.hyper).at[-count:].set(best), gain, covariance)


@Compiled
def _tune_first(
    arguments: tuple[Prepared, int], slack: _Slack, tuned: Tuned, seed: Array, round_: Array
) -> Tuned:
    """Climb in the first so many hyperparameters."""
    prepared, count = arguments
    groups = prepared.groups

    def log_likelihood(normal: Array) -> Array:
        hyper = prepared.with_free(normal)
        solution = prepared.solve(hyper, *slack, skies_held=count == groups.free.size)[1]
        return solution.quadratic.value

    start = jnp.asarray(tuned.hyper[:count])
    searched = np.intersect1d(groups.costly, prepared.rows.forward.having(Role.SHAPE))
    if (places := np.searchsorted(groups.free, searched)).size:
        first = start

        def heights(points: Array) -> Array:
            return jax.lax.map(lambda row: log_likelihood(first.at[places].set(row)), points)

        draws = _COSTLY_DRAWS * places.size
        found = random_search(heights, start[places], draws, stream(seed, round_, 5))
        start = start.at[places].set(found)
    best, gain = quasi_newton(
        lambda normal: log_likelihood(normal) - normal @ normal / 2,
        start,
        tuned.covariance[:count, :count],
    )
    # A jump of the random search is a gain too, of unknown size.
    gain = gain + jnp.any(jnp.abs(start - tuned.hyper[:count]) > 0.05)
    return Tuned(jnp.asarray(tuned.hyper).at[:count].set(best), tuned.gain + gain, tuned.covariance)
