"""Steps in the terms of a foreground that is not linear.

The data fix the foreground's kelvin far better than its terms, whose posterior is a thin, curved
valley. A straight step leaves it, so each is bent to give the kelvin that the linear model meant.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Float

from jaxcal._arrays import Array
from jaxcal.model.forward.forward import Forward
from jaxcal.model.forward.rows import Rows


def bent(
    forward: Forward,
    rows: Rows,
    t_ns: Float[Array, "rows"],
    widths: Float[Array, "linear"],
    steps: Float[Array, "linear k"],
) -> Float[Array, "linear k"]:
    """The steps, bent in each sky's own terms, or else in the shared ones."""
    foreground = forward.foreground
    shared = slice(forward.foreground_span.start, forward.own_span.start)
    slopes = jnp.hstack([rows.matrix[:, shared], rows.own]) * (rows.weight / t_ns)[:, None]
    if not foreground.own_size:
        return (
            jnp.asarray(steps)
            .at[shared]
            .set(foreground.bent(slopes, steps[shared], widths[shared]))
        )
    own_widths = jnp.append(0 * widths[shared], forward.own(widths)[0])

    def one_sky(arrays: tuple[Array, Array]) -> Array:
        own_slopes, own_steps = arrays
        every = jnp.vstack([steps[shared], own_steps])
        return foreground.bent(own_slopes, every, own_widths)[-foreground.own_size :]

    own = steps[forward.own_span].reshape(len(forward.skies), foreground.own_size, -1)
    own = jax.lax.map(one_sky, (rows.by_spectrum(slopes), own))
    return jnp.asarray(steps).at[forward.own_span].set(own.reshape(-1, steps.shape[1]))
