"""T_NS and the linear terms, given the hyperparameters and the shape."""

import jax
import jax.numpy as jnp
from jaxtyping import Float

from jaxcal._arrays import Array
from jaxcal._compiled import Brief
from jaxcal.inference.estimation.collapse import Collapsed, Prepared
from jaxcal.inference.estimation.error_terms import WithError
from jaxcal.inference.importance.splitmix import stream
from jaxcal.model.likelihood.linearisation import Point

#: How many draws one factorisation gives.
DRAWS = 16


@Brief
def draw_terms(
    prepared: Prepared,
    hyper: Float[Array, "hyper"],
    hypothesis: Array,
    inner: Float[Array, "DRAWS inner"],
    seed: Array,
    spread: Float[Array, ""],
) -> tuple[Point, Point, Float[Array, "DRAWS freq"]]:
    """The first of `DRAWS` points, all of them, and the sky's error in kelvin at each.

    They are posterior draws for a `spread` of one, and means for zero. All take the hypothesis's
    parameters from the first row of `inner`.
    """
    space = prepared.space
    forward = prepared.rows.forward
    groups = prepared.groups
    model, solution = prepared.solve(hyper)
    errors = space.error_parameters(inner[0, : space.error_size])
    shapes = inner[:, space.error_size :]
    modes = space.sky_errors.padded_modes(hypothesis, space.freq, errors)
    count = forward.own_span.stop - forward.own_span.start + model.order.index.size
    normal = spread * jax.random.normal(stream(seed), (count + modes.shape[1], DRAWS))
    curves = space.at(shapes).T
    error = WithError.of(Collapsed(solution.quadratic, None), space.of_kelvin(modes))  # type: ignore[arg-type]
    coefficients = error.coefficients.draw(curves, normal[count:])
    t_ns, linear, _ = model.terms(solution, curves + error.modes @ coefficients, normal[:count])

    shared = jnp.asarray(prepared.parameters(hyper)).at[groups.errors].set(errors)
    parameters = jnp.tile(shared, (DRAWS, 1))
    parameters = parameters.at[:, groups.shape].set(space.shape_prior.from_normal(shapes))
    parameters = parameters.at[:, : len(t_ns)].set(t_ns.T)
    placed = jax.vmap(space.sky_errors.placed, (None, 1))(hypothesis, coefficients)
    linear = jnp.asarray(linear.T).at[:, forward.error_span].set(placed)
    points = Point(parameters, linear)
    return Point(parameters[0], linear[0]), points, (modes @ coefficients).T
