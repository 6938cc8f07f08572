"""The prior of one number as a table of its quantiles, which any continuous one can be made."""

from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy

from jaxcal._arrays import Array, namespace, special
from jaxcal.errors import InputError
from jaxcal.model.priors.supports import intervals_of, merged_edges, with_validation

# The quantiles are those of a standard normal at these points.
_NORMAL = np.linspace(-5.5, 5.5, 1101)
_DRAWS, _STEPS = 4096, 2**16


@dataclass(frozen=True)
class Tabulated:
    """Rising `quantiles`, which leave out 2e-8 of each tail.

    `limits` are the ends of the support, or None where it has no end. `gaps` lists the start and
    the end of each stretch between them that has no density.
    """

    label: str
    quantiles: tuple[float, ...] = field(repr=False)
    limits: tuple[float | None, float | None] = field(default=(None, None), repr=False)
    gaps: tuple[float, ...] = field(default=(), repr=False)

    @cached_property
    def _table(self) -> np.ndarray:
        return np.array(self.quantiles)

    @property
    def low(self) -> float:
        """The least value."""
        return self.quantiles[0]

    @property
    def high(self) -> float:
        """The greatest value."""
        return self.quantiles[-1]

    @property
    def sd(self) -> float:
        """Half the width of the central 68%."""
        return float(np.ptp(np.interp([-1, 1], _NORMAL, self._table)) / 2)

    def from_unit(self, unit: Array) -> Array:
        """The inverse of the cumulative distribution."""
        xp = namespace(unit)
        normal = special(unit).ndtri(xp.clip(unit, 1e-9, 1 - 1e-9))
        value = xp.interp(normal, _NORMAL, self._table)
        # One step of the table spans each gap.
        for start, end in zip(self.gaps[::2], self.gaps[1::2], strict=True):
            nearer = xp.where(value < (start + end) / 2, start, end)
            value = xp.where((value > start) & (value < end), nearer, value)
        return value

    def to_unit(self, value: Array) -> Array:
        """The cumulative distribution."""
        return special(value).ndtr(namespace(value).interp(value, self._table, _NORMAL))

    def log_prob(self, value: Array) -> Array:
        """The log density."""
        xp, slope = namespace(value), np.gradient(self._table, _NORMAL)
        heights = -(_NORMAL**2 + np.log(2 * np.pi)) / 2 - np.log(np.maximum(slope, 1e-300))
        inside = (value >= self.low) & (value <= self.high)
        for start, end in zip(self.gaps[::2], self.gaps[1::2], strict=True):
            inside &= (value <= start) | (value >= end)
        return xp.where(inside, xp.interp(value, self._table, heights), -np.inf)


def tabulate(distribution: Any) -> list[Tabulated]:
    """A table for each element of a NumPyro distribution of independent numbers, in C order.

    The density is integrated, since many families have no inverse cumulative distribution.
    """
    label = type(distribution).__name__
    if distribution.support.is_discrete:
        raise InputError(f"a {label} is discrete, and a prior must be continuous")
    shape = distribution.batch_shape
    try:
        with jax.numpy_rank_promotion("allow"):  # NumPyro relies on it.
            ends = [[np.broadcast_to(e, shape) for e in i] for i in intervals_of(distribution)]
            intervals = np.array(ends, dtype=float)
            low = intervals[:, 0].min(axis=0)
            high = intervals[:, 1].max(axis=0)
            values, mass = jax.jit(partial(_on_a_grid, with_validation(distribution)))(low, high)
    except NotImplementedError:
        raise InputError(
            f"a {label} cannot be drawn from or has no density, so is an improper prior"
        ) from None
    values = np.asarray(values)
    mass = np.asarray(mass)
    return [
        _table(label, values[:, *index], mass[:, *index], intervals[:, :, *index])
        for index in np.ndindex(shape)
    ]


def _on_a_grid(distribution: Any, low: Array, high: Array) -> tuple[Array, Array]:
    """Rising values from `low` to `high`, and the probability around each: (steps, *batch)."""
    has_low = jnp.isfinite(low)
    has_high = jnp.isfinite(high)
    cases = [has_low & has_high, has_low, has_high]

    def bounded(free: Array) -> Array:
        between = low + (high - low) * jax.nn.sigmoid(free)
        return jnp.select(cases, [between, low + jnp.exp(free), high - jnp.exp(-free)], free)

    draws = distribution.sample(jax.random.key(0), (_DRAWS,))
    above = jnp.log(draws - low)
    below = jnp.log(high - draws)
    unbounded = jnp.select(cases, [above - below, above, -below], draws)
    unbounded = jnp.where(jnp.isfinite(unbounded), unbounded, jnp.nan)
    lower, centre, upper = jnp.nanquantile(unbounded, jnp.array([0.16, 0.5, 0.84]), axis=0)
    # Even steps in the core, and ever longer ones through tails as heavy as a Cauchy's.
    steps, step = np.linspace(-20, 20, _STEPS, retstep=True)
    steps = steps.reshape(-1, *[1] * low.ndim)
    scale = (upper - lower) / 2
    free = centre + scale * np.sinh(steps)
    values, widths = jax.jvp(bounded, (free,), (scale * np.cosh(steps) * step,))
    return values, jnp.exp(distribution.log_prob(values) + jnp.log(widths))


def _table(label: str, values: np.ndarray, mass: np.ndarray, intervals: np.ndarray) -> Tabulated:
    edges = merged_edges(intervals.tolist())
    usable = np.isfinite(mass) & (mass > 0) & (values > edges[0]) & (values < edges[-1])
    mass = mass[usable]
    if not abs(mass.sum() - 1) < 0.05:
        raise InputError(
            f"the density of this {label} integrates to {mass.sum():.3g} over its support, not "
            "to 1: it is improper, not continuous, or has parameters that are not valid"
        )
    below = (np.cumsum(mass) - mass / 2) / mass.sum()
    quantiles = np.interp(scipy.special.ndtr(_NORMAL), below, values[usable])
    low, high = (edge if np.isfinite(edge) else None for edge in (edges[0], edges[-1]))
    return Tabulated(label, tuple(quantiles.tolist()), (low, high), edges[1:-1])
