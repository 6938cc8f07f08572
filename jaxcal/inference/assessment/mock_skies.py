"""Simulated skies, as changes to the residuals of a fitted model's own.

The laboratory's data stay as they were measured, so a simulated data set is one column of numbers.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Float

from jaxcal._arrays import Array
from jaxcal._compiled import Brief
from jaxcal.gaussian import Noise
from jaxcal.inference.estimation.collapse import Prepared
from jaxcal.inference.importance.splitmix import stream
from jaxcal.model.likelihood.linear_model import SkyQuadratic


@Brief
def mock_skies(
    prepared: Prepared,
    parameters: Float[Array, "parameters"],
    fitted: Float[Array, "freq"],
    added: Float[Array, "freq sets"],
    seed: Array,
) -> Float[Array, "rows sets"]:
    """The simulated q of the skies less the measured q, for each column of kelvin that is `added`.

    Each has a foreground from the posterior, a calibration that the laboratory alone allows, and
    noise. `parameters` give the noise and the priors' widths, and `fitted` is the kelvin of signal
    and error that the measured skies are taken to hold.
    """
    model = prepared.model
    block = model.skies
    assert block is not None
    order = model.order
    reference = prepared.space.reference[:, None]
    ones = jnp.ones((1, added.shape[1]))
    sources = model.of_sources(parameters)
    skies = model.of_skies(parameters, model.seen(fitted[:, None] - reference))
    assert skies is not None

    def normal(counter: int, *shape: int) -> Array:
        return jax.random.normal(stream(seed, counter), (*shape, ones.size))

    def drawn(counter: int, given: SkyQuadratic) -> jax.Array:
        solution = model.solve(parameters, sources, given)
        return jnp.asarray(model.steps(solution, ones, normal(counter, order.index.size))[0])

    steps = drawn(0, skies)
    mock = model.seen(added - reference)
    mock += _coloured(model.sky_noise(parameters), normal(1, len(mock)))
    if skies.own is not None:
        shared = jnp.vstack([steps[order.skies_start :], ones])
        pairs = skies.own, normal(2, *skies.own.start.shape)
        own = jax.lax.map(lambda pair: pair[0].draw(shared, pair[1]), pairs)
        mock += block.rows.end_to_end(block.rows.by_spectrum(block.own) @ own)
    if sources is not None:
        unseen = SkyQuadratic(jax.tree.map(jnp.zeros_like, skies.quadratic), None)
        steps = steps.at[: order.sources_stop].set(drawn(3, unseen)[: order.sources_stop])
    mock += block.table[:, 1:] @ steps[order.skies_start :] - block.table[:, :1]
    return jnp.where(block.rows.weight[:, None] > 0, mock, 0.0)


def _coloured(noise: Noise, normal: Float[Array, "rows sets"]) -> Float[Array, "rows sets"]:
    """The columns that `noise` whitens to these."""
    is_used = noise.weight > 0

    def one_row(last: Array, row: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        fresh, shared, counts = row
        value = shared * last + jnp.sqrt(1 - shared**2) * fresh
        return jnp.where(counts, value, last), value

    if noise.correlation is not None:
        normal = jax.lax.scan(one_row, normal[0], (normal, noise.correlation, is_used))[1]
    return normal / jnp.where(is_used, noise.weight, jnp.inf)[:, None]
