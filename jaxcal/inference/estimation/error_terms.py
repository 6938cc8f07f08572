"""Integrates the sky's error out of a collapsed likelihood."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Float

from jaxcal._arrays import Array
from jaxcal.gaussian import Affine, Conditional, Quadratic, integrate
from jaxcal.inference.estimation.collapse import Collapsed
from jaxcal.inference.estimation.shape_space import ShapeSpace


class WithError(NamedTuple):
    """A likelihood of x, whose curve is x + `modes` @ z, with the standard normal z integrated out.

    ln L is that of `plain`, plus `value` + `slope` · x + ½ |absorbed x|².
    """

    plain: Collapsed
    modes: Float[Array, "coordinates modes"]
    value: Float[Array, ""]
    slope: Float[Array, "coordinates"]
    coefficients: Conditional

    @classmethod
    def of(cls, plain: Collapsed, modes: Float[Array, "coordinates modes"]) -> "WithError":
        """For one hypothesis at one value of its parameters."""
        cross = modes.T @ plain.quadratic.curvature
        in_modes = Quadratic(jnp.zeros(()), plain.quadratic.slope @ modes, cross @ modes)
        count = modes.shape[1]
        return cls(plain, modes, *integrate(in_modes, cross, jnp.zeros(count), jnp.ones(count)))

    def __call__(self, points: Float[Array, "k coordinates"]) -> Float[Array, "k"]:
        """ln L at each row."""
        absorbed = jnp.sum((points @ self.coefficients.absorbed.T) ** 2, axis=1) / 2
        return self.plain.quadratic(points) + self.value + points @ self.slope + absorbed

    @property
    def quadratic(self) -> Quadratic:
        """The same, for many more points than there are coordinates."""
        absorbed = self.coefficients.absorbed
        return self.plain.quadratic.plus(Quadratic(self.value, self.slope, -absorbed.T @ absorbed))

    @property
    def t_ns(self) -> Affine:
        """A sampled T_NS given x."""
        plain = self.plain.t_ns
        if not plain.mean.size or not self.modes.shape[1]:
            return plain
        moves = plain.response @ self.modes
        error = self.coefficients.affine()
        root = jnp.hstack([plain.root, moves @ error.root])
        response = plain.response + moves @ error.response
        return Affine(plain.mean + moves @ error.mean, response, jnp.linalg.cholesky(root @ root.T))


def for_each_error(
    function: Callable[..., Any],
    space: ShapeSpace,
    plain: Collapsed,
    hypothesis: Array,
    normal: Float[Array, "n error"],
    *arrays: Array,
) -> Any:
    """`function(WithError, *rows)` for each row of a hypothesis's parameters, and of the arrays.

    Each hypothesis has a branch of its own, so that it pays only for its own modes.
    """

    def one(index: int, values: Array, *rows: Array) -> Any:
        modes: Array = jnp.zeros((space.freq.size, 0))
        if space.sky_errors.hypotheses:
            modes = space.sky_errors.modes(index, space.freq, values)
        return function(WithError.of(plain, space.of_kelvin(modes)), *rows)

    count = space.sky_errors.log_shares.size
    branches = [jax.vmap(partial(one, index)) for index in range(count)]
    return jax.lax.switch(hypothesis, branches, space.error_parameters(normal), *arrays)
