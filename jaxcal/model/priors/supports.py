"""Where a NumPyro distribution has density.

NumPyro's own `support` can be too wide: a stretched `Uniform` declares the whole real line. Its
`log_prob` is then finite outside the true support, unless validation happens to be on.
"""

import copy
from typing import Any

import jax.numpy as jnp
import numpy as np

#: The lower and upper ends of an interval, which broadcast to the distribution's batch shape.
Interval = tuple[Any, Any]


def intervals_of(distribution: Any) -> list[Interval]:
    """Intervals, which may overlap, whose union is the support of a distribution of numbers."""
    from numpyro import distributions as d

    if isinstance(distribution, d.ExpandedDistribution | d.MaskedDistribution):
        return intervals_of(distribution.base_dist)
    if isinstance(distribution, d.MixtureGeneral):
        parts = distribution.component_distributions
        return [interval for part in parts for interval in intervals_of(part)]
    if isinstance(distribution, d.MixtureSameFamily):
        parts = distribution.component_distribution
        return [
            tuple(np.broadcast_to(end, parts.batch_shape)[..., index] for end in interval)
            for interval in intervals_of(parts)
            for index in range(distribution.mixture_size)
        ]
    support = distribution.support
    declared = getattr(support, "lower_bound", -np.inf), getattr(support, "upper_bound", np.inf)
    if not isinstance(distribution, d.TransformedDistribution):
        return [declared]
    intervals = intervals_of(distribution.base_dist)
    for transform in distribution.transforms:
        intervals = [_image(transform, interval) for interval in intervals]
    # A transform can give NaN at infinity, which fmax and fmin pass over.
    return [(np.fmax(low, declared[0]), np.fmin(high, declared[1])) for low, high in intervals]


def _image(transform: Any, interval: Interval) -> Interval:
    """Transforms of one number are monotonic, apart from the absolute value."""
    from numpyro.distributions.transforms import AbsTransform, ComposeTransform

    if isinstance(transform, ComposeTransform):
        for part in transform.parts:
            interval = _image(part, interval)
        return interval
    low, high = interval
    first = transform(jnp.asarray(low, dtype=float))
    last = transform(jnp.asarray(high, dtype=float))
    least = np.minimum(first, last)
    if isinstance(transform, AbsTransform):
        least = np.where((low < 0) & (high > 0), 0.0, least)
    return least, np.maximum(first, last)


def merged_edges(intervals: list[tuple[float, float]]) -> tuple[float, ...]:
    """The edges of a union of intervals, in rising order: start, end, start, end, …"""
    edges: list[float] = []
    for low, high in sorted(intervals):
        if edges and low <= edges[-1]:
            edges[-1] = max(edges[-1], high)
        else:
            edges += [low, high]
    return tuple(edges)


def with_validation(value: Any) -> Any:
    """A copy of a distribution in which every part has no density outside its own support."""
    from numpyro import distributions as d

    if isinstance(value, list | tuple):
        return [with_validation(each) for each in value] if _holds_distributions(value) else value
    if not isinstance(value, d.Distribution):
        return value
    copied = copy.copy(value)
    vars(copied).update({key: with_validation(each) for key, each in vars(value).items()})
    # A mixture's declared support can be that of only one of its parts.
    vars(copied)["_validate_args"] = not isinstance(value, d.MixtureGeneral | d.MixtureSameFamily)
    return copied


def _holds_distributions(values: list | tuple) -> bool:
    return any(hasattr(each, "log_prob") for each in values)
