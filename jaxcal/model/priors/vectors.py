"""A parameter that is an array, as independent numbers with priors of their own."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcal._arrays import Array, namespace
from jaxcal.errors import InputError
from jaxcal.model.priors.distributions import Distribution, Normal, as_distribution, is_numpyro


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
    if isinstance(given, d.Independent):
        return _from_numpyro(name, given.base_dist)
    if not given.event_shape:
        elements = [_element(given, index) for index in np.ndindex(shape)]
        return _independent(name, elements, shape)
    if isinstance(given, d.TransformedDistribution):
        base = _from_numpyro(f"{name}.unit", given.base_dist)
        transform = d.transforms.ComposeTransform(given.transforms)
        return Vector(base.priors, lambda values: transform(base.assemble(values)))
    if isinstance(given, d.MultivariateNormal | d.LowRankMultivariateNormal) and len(shape) == 1:
        mean, root = np.asarray(given.mean), np.asarray(given.scale_tril)
        units = _independent(f"{name}.unit", [Normal(0.0, 1.0)] * mean.size, shape)
        return Vector(units.priors, lambda values: mean + root @ values)
    if isinstance(given, d.Dirichlet) and len(shape) == 1:
        alpha = np.asarray(given.concentration)
        breaks = [d.Beta(alpha[i], alpha[i + 1 :].sum()) for i in range(alpha.size - 1)]
        return Vector(_independent(f"{name}.unit", breaks, shape).priors, _broken_stick)
    raise InputError(
        f"the prior of {name}: the elements of a {type(given).__name__} depend on each other in a "
        "way that has no prior transform; build it inside the signal from independent parameters"
    )


def _element(given: Any, index: tuple[int, ...]) -> Any:
    from numpyro.distributions import ExpandedDistribution

    shape = given.batch_shape
    while isinstance(given, ExpandedDistribution):
        given = given.base_dist
    if not given.batch_shape:
        return given
    element = jax.tree.map(partial(_picked, shape, index), given)
    # A batch's shape is not among its leaves, so it outlives the map.
    inner = element
    while inner is not None:
        vars(inner)["_batch_shape"], inner = (), vars(inner).get("base_dist")
    return element


def _picked(shape: tuple[int, ...], index: tuple[int, ...], leaf: Any) -> Any:
    return np.broadcast_to(leaf, shape)[index] if np.ndim(leaf) else leaf


def _broken_stick(shares: Array) -> Array:
    xp = namespace(shares)
    return xp.append(shares, 1.0) * xp.append(1.0, xp.cumprod(1 - shares))
