"""The prior of one number as a table of its quantiles, which any continuous one can be made."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from jaxcal._arrays import Array, namespace, special
from jaxcal.errors import InputError

# The quantiles are those of a standard normal at these points.
_NORMAL = np.linspace(-5.5, 5.5, 1101)
_DRAWS, _STEPS = 4096, 2**16


@dataclass(frozen=True)
class Tabulated:
    """Rising `quantiles`, which leave out 2e-8 of each tail."""

    label: str
    quantiles: tuple[float, ...] = field(repr=False)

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
        return xp.interp(special(unit).ndtri(xp.clip(unit, 1e-9, 1 - 1e-9)), _NORMAL, self._table)

    def to_unit(self, value: Array) -> Array:
        """The cumulative distribution."""
        return special(value).ndtr(namespace(value).interp(value, self._table, _NORMAL))

    def log_prob(self, value: Array) -> Array:
        """The log density."""
        xp, slope = namespace(value), np.gradient(self._table, _NORMAL)
        heights = -(_NORMAL**2 + np.log(2 * np.pi)) / 2 - np.log(np.maximum(slope, 1e-300))
        inside = (value >= self.low) & (value <= self.high)
        return xp.where(inside, xp.interp(value, self._table, heights), -np.inf)


def tabulate(distribution: Any) -> Tabulated:
    """Integrate a NumPyro distribution's density, since many have no inverse of their own."""
    import jax
    from numpyro.distributions import biject_to

    label = type(distribution).__name__
    if distribution.support.is_discrete:
        raise InputError(f"a {label} is discrete, and a prior must be continuous")
    try:
        onto = biject_to(distribution.support)
        draws = np.asarray(onto.inv(distribution.sample(jax.random.key(0), (_DRAWS,))))
    except NotImplementedError:
        raise InputError(f"a {label} cannot be drawn from, so is an improper prior") from None
    low, centre, high = np.quantile(draws[np.isfinite(draws)], (0.16, 0.5, 0.84))
    # Even steps in the core, and ever longer ones through tails as heavy as a Cauchy's.
    steps = np.linspace(-20, 20, _STEPS)
    free = centre + (high - low) / 2 * np.sinh(steps)

    @jax.jit
    def values_and_heights(free: Array) -> tuple[Array, Array]:
        values = onto(free)
        return values, distribution.log_prob(values) + onto.log_abs_det_jacobian(free, values)

    with jax.numpy_rank_promotion("allow"):  # NumPyro relies on it.
        values, heights = map(np.asarray, values_and_heights(free))
    usable = np.isfinite(values) & np.isfinite(heights)
    mass = np.exp(heights[usable] - heights[usable].max()) * np.cosh(steps[usable])
    below = (np.cumsum(mass) - mass / 2) / mass.sum()
    quantiles = np.interp(special(_NORMAL).ndtr(_NORMAL), below, values[usable])
    return Tabulated(label, tuple(quantiles.tolist()))
