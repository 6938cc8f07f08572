"""The members' average in a form that is cheap enough for nested sampling.

Each member keeps its own value and slope. Its curvature is the mean of all, plus its own difference
from that in the few directions along which the posterior's curves vary most.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxcal._arrays import Array, Pytree
from jaxcal.gaussian import Quadratic
from jaxcal.inference.estimation.shape_space import ShapeSpace


class ShapeLikelihood(Pytree):
    """ln L of the shape's parameters, which `nested` hands to blackjax.

    With x measured from `centre` and c = x @ `projection`, each column m of the tables gives

        value_m + x · slope_m − ½ xᵀ curvature x − ½ (products of c) · differences_m
    """

    space: ShapeSpace
    centre: Float[Array, "coordinates"]
    values: Float[Array, "members"]
    slopes: Float[Array, "coordinates members"]
    curvature: Float[Array, "coordinates coordinates"]
    projection: Float[Array, "coordinates rank"]
    differences: Float[Array, "products members"]

    def __call__(self, values: Float[Array, "shape"]) -> Float[Array, ""]:
        terms = self.terms(self.space.coordinates(values)[None])[0]
        return terms[0] if terms.size == 1 else jax.nn.logsumexp(terms)

    def terms(self, curves: Float[Array, "n coordinates"]) -> Float[Array, "n members"]:
        """Each member's part of the likelihood, in logarithms."""
        x = curves - self.centre[None]
        along = (x @ self.projection).T
        i, j = np.triu_indices(len(along))
        shared = jnp.sum(x @ self.curvature * x, axis=1, keepdims=True)
        own = (along[i] * along[j]).T @ self.differences
        return self.values[None] + x @ self.slopes - (shared + own) / 2


class Principal(NamedTuple):
    """The members about the posterior's mean curve, with their differences in every direction.

    The directions are orthogonal in the mean χ², so leaving some out cannot make a false peak.
    """

    centre: Float[Array, "coordinates"]
    values: Float[Array, "members"]
    slopes: Float[Array, "coordinates members"]
    curvature: Float[Array, "coordinates coordinates"]
    projection: Float[Array, "coordinates coordinates"]
    differences: Float[Array, "members coordinates coordinates"]

    @classmethod
    def of(cls, members: Quadratic, curves: Float[Array, "n coordinates"]) -> "Principal":
        """From stacked quadratics, and the curves of some posterior draws."""
        centre = curves.mean(axis=0)
        bent = members.curvature @ centre
        values = members.value + (members.slope - bent / 2) @ centre
        curvature = members.curvature.mean(axis=0)
        strengths, axes = jnp.linalg.eigh(curvature)
        roots = jnp.sqrt(jnp.maximum(strengths, 1e-12 * strengths[-1] + 1e-300))
        whitened = (curves - centre[None]) @ (axes * roots[None])
        # A draw that only a loose member allows must not outweigh all the others.
        whitened = whitened / jnp.sqrt(10 + jnp.sum(whitened**2, axis=1, keepdims=True))
        principal = jnp.linalg.eigh(whitened.T @ whitened)[1][:, ::-1]
        directions = (axes / roots[None]) @ principal
        differences = directions.T[None] @ (members.curvature - curvature[None]) @ directions[None]
        projection = (axes * roots[None]) @ principal
        return cls(centre, values, (members.slope - bent).T, curvature, projection, differences)

    def truncated(self, space: ShapeSpace, rank: int, step: int = 1) -> ShapeLikelihood:
        """In the first `rank` directions, and of every `step`th member."""
        i, j = np.triu_indices(rank)
        chosen = slice(step // 2, None, step)
        differences = self.differences[chosen][:, i, j].T * np.where(i == j, 1.0, 2.0)[:, None]
        values = self.values[chosen] - np.log(differences.shape[1])
        tables = values, self.slopes[:, chosen], self.curvature, self.projection[:, :rank]
        return ShapeLikelihood(space, self.centre, *tables, differences)
