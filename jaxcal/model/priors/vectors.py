"""A parameter that is an array, as independent numbers with priors of their own."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import Array
from jaxcal.errors import InputError
from jaxcal.model.priors.distributions import (
    Distribution,
    Normal,
    as_distribution,
    elements_of,
    is_numpyro,
)


class Vector(NamedTuple):
    """The `priors` of the numbers that are sampled, and the array that they make."""

    priors: dict[str, Distribution]
    assemble: Callable[[Array], Array]


def as_vector(name: str, value: Any) -> Vector | None:
    """None for the prior of one number.

    Independent elements are sampled as `name.0`, `name.1`, … Dependent ones are a function of
    independent numbers, `name.unit.0`, `name.unit.1`, …
    """
    if isinstance(value, Normal) and value.size:
        return _independent(name, [Normal(value.mean, value.sd)] * value.size, (value.size,))
    if isinstance(value, list | tuple) and value and all(map(_is_prior, value)):
        return _independent(name, list(value), (len(value),))
    return _from_numpyro(name, value) if is_numpyro(value) and value.shape() else None


def _is_prior(value: Any) -> bool:
    return isinstance(value, Distribution | Mapping | list | tuple) or is_numpyro(value)


def _independent(name: str, priors: list[Any], shape: tuple[int, ...]) -> Vector:
    named = {
        f"{name}.{i}": as_distribution(f"the prior of {name}.{i}", prior)
        for i, prior in enumerate(priors)
    }
    return Vector(named, lambda values: values.reshape(shape))


def _from_numpyro(name: str, given: Any) -> Vector:
    from numpyro import distributions as d

    shape = given.shape()
    if not given.event_shape:
        try:
            return _independent(name, elements_of(given), shape)
        except InputError as error:
            raise InputError(f"the prior of {name}: {error}") from None
    family = given
    while isinstance(family, d.Independent | d.ExpandedDistribution):
        family = family.base_dist
    if not family.event_shape:
        return _from_numpyro(name, family.expand(shape))
    batch = shape[: len(shape) - family.event_dim]
    bases, combine = _construction(name, family, batch)
    labels = ("unit", "scale")
    parts = [_from_numpyro(f"{name}.{k}", base) for k, base in zip(labels, bases, strict=False)]
    starts = np.cumsum([len(part.priors) for part in parts[:-1]], dtype=int)

    def assemble(values: Array) -> Array:
        pieces = zip(parts, jnp.split(values, starts), strict=True)
        with jax.numpy_rank_promotion("allow"):
            return combine(*(part.assemble(piece) for part, piece in pieces))

    return Vector({key: prior for part in parts for key, prior in part.priors.items()}, assemble)


def _construction(name: str, given: Any, batch: tuple[int, ...]) -> tuple[list, Callable]:
    """Simpler distributions, and the function that turns their draws into draws of `given`."""
    from numpyro import distributions as d

    units = d.Normal(0.0, 1.0).expand(batch + given.event_shape)

    def correlated(normal: Array) -> Array:
        return (given.scale_tril @ normal[..., None])[..., 0]

    def student(normal: Array, chi2: Array) -> Array:
        return given.loc + correlated(normal) * jnp.sqrt(given.df / chi2)[..., None]

    def matrix(normal: Array) -> Array:
        columns = jnp.swapaxes(given.scale_tril_column, -1, -2)
        return given.loc + given.scale_tril_row @ normal @ columns

    if isinstance(given, d.TransformedDistribution):
        base = given.base_dist
        extra = batch[: len(batch) - len(given.batch_shape)]
        return [base.expand_by(extra)], d.transforms.ComposeTransform(given.transforms)
    if isinstance(given, d.MultivariateNormal | d.LowRankMultivariateNormal):
        return [units], lambda normal: given.loc + correlated(normal)
    if isinstance(given, d.MultivariateStudentT):
        return [units, d.Chi2(given.df).expand(batch)], student
    if isinstance(given, d.MatrixNormal):
        return [units], matrix
    if isinstance(given, d.GaussianRandomWalk):
        return [units], lambda normal: jnp.asarray(given.scale)[..., None] * normal.cumsum(-1)
    if isinstance(given, d.Dirichlet):
        alpha = np.broadcast_to(given.concentration, batch + given.event_shape)
        later = alpha.sum(axis=-1, keepdims=True) - alpha.cumsum(axis=-1)
        return [d.Beta(alpha[..., :-1], later[..., :-1])], _broken_stick
    raise InputError(
        f"the prior of {name}: the elements of a {type(given).__name__} depend on each other in a "
        "way that has no prior transform; build it inside the signal from independent parameters"
    )


def _broken_stick(shares: Array) -> Array:
    ones = jnp.ones((*shares.shape[:-1], 1))
    left = jnp.cumprod(1 - shares, axis=-1)
    return jnp.append(shares, ones, axis=-1) * jnp.append(ones, left, axis=-1)
