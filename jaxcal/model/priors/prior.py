"""The prior of a vector of sampled parameters."""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import equinox as eqx
import jax
import numpy as np

from jaxcal._arrays import Array, Pytree, is_traced, namespace, relabelled, special
from jaxcal.errors import InputError, suggestion
from jaxcal.model.jittable import jittable
from jaxcal.model.priors.distributions import (
    Distribution,
    LogUniform,
    Normal,
    Uniform,
    as_distribution,
)
from jaxcal.model.priors.tabulated import Tabulated


class Prior(Pytree):
    """Independent priors on a vector of parameters. Methods take the parameters as the last axis.

    `distributions` gives each name `[low, high]`, `{"mean": ..., "sd": ...}` or a distribution.
    """

    names: tuple[str, ...] = eqx.field(static=True)
    kinds: tuple[type, ...] = eqx.field(static=True)
    # A parameter is `start + width * x`, or its exponential, with x uniform or standard normal.
    start: Array
    width: Array
    # By position: those that are instead a quantile of a table.
    tables: tuple[tuple[int, Tabulated], ...] = eqx.field(static=True)

    def __init__(self, distributions: Mapping[str, Any]) -> None:
        named = {k: as_distribution(f"the prior of {k}", v) for k, v in distributions.items()}
        pairs = [_start_and_width(each) for each in named.values()]
        table = namespace(pairs).asarray(pairs, dtype=float).reshape(-1, 2)
        self.names, self.kinds = tuple(named), tuple(type(each) for each in named.values())
        self.start, self.width = table[:, 0], table[:, 1]
        self.tables = tuple(
            (i, d) for i, d in enumerate(named.values()) if isinstance(d, Tabulated)
        )

    @property
    def distributions(self) -> dict[str, Distribution]:
        """The prior of each parameter."""
        numbers = (each if is_traced(each) else each.tolist() for each in (self.start, self.width))
        rows = zip(self.names, self.kinds, *numbers, strict=True)
        plain = {name: _from_start_and_width(kind, a, b) for name, kind, a, b in rows}
        return plain | {self.names[i]: table for i, table in self.tables}

    def __repr__(self) -> str:
        if is_traced(self) or np.ndim(self.start) > 1:
            return f"Prior({', '.join(self.names)})"
        return "\n".join(["Prior", *(f"  {k}: {v}" for k, v in self.distributions.items())])

    def subset(self, index: np.ndarray) -> "Prior":
        """The prior of some of the parameters."""
        places = {int(old): new for new, old in enumerate(index)}
        return relabelled(
            self,
            names=tuple(self.names[i] for i in places),
            kinds=tuple(self.kinds[i] for i in places),
            start=self.start[np.array(index, dtype=int)],
            width=self.width[np.array(index, dtype=int)],
            tables=tuple((places[i], table) for i, table in self.tables if i in places),
        )

    def vector(self, parameters: Mapping[str, Any] | Array) -> Array:
        """Parameters in the order of `names`, from a mapping or a sequence."""
        if isinstance(parameters, Mapping):
            for name in set(parameters) - set(self.names):
                raise InputError(f"no parameter {name!r}; {suggestion(name, self.names)}")
            if missing := [name for name in self.names if name not in parameters]:
                raise InputError(f"values are missing for {', '.join(missing)}")
            values: Any = [parameters[name] for name in self.names]
        else:
            values = parameters
        vector = namespace(values).asarray(values, dtype=float)
        if vector.shape != (len(self.names),):
            raise InputError(
                f"expected one value for each of {', '.join(self.names)}, but got shape "
                f"{vector.shape}; use jax.vmap for many points"
            )
        return vector

    def is_a(self, kind: type) -> np.ndarray:
        """Which parameters have this kind of distribution."""
        return _mask(self.kinds, kind)

    @jittable
    def from_cube(self, cube: Array) -> Array:
        """The prior transform that nested samplers ask for: unit cube to parameters."""
        xp = namespace(self, cube)
        cube = xp.asarray(cube)
        if Normal in self.kinds:
            cube = self._select(Normal, special(self, cube).ndtri(cube), cube)
        return self._from_unit(cube)

    @jittable
    def from_normal(self, normal: Array) -> Array:
        """Parameters from unbounded coordinates, in which the prior is standard normal."""
        return self._from_unit(self._select(Normal, normal, special(self, normal).ndtr(normal)))

    @jittable
    def to_normal(self, parameters: Array) -> Array:
        """The inverse of `from_normal`. Points on or past an edge are moved just inside."""
        unit = self.to_unit(parameters)
        inside = namespace(unit).clip(unit, 1e-9, 1 - 1e-9)
        return self._select(Normal, unit, special(unit).ndtri(inside))

    @jittable
    def log_prob(self, parameters: Array) -> Array:
        """The normalised log density; −∞ outside the limits."""
        xp = namespace(self, parameters)
        parameters = xp.asarray(parameters, dtype=float)
        unit = self.to_unit(parameters)
        start, width = self._like(unit)
        flat = xp.where((unit >= 0) & (unit <= 1), 0.0, -np.inf)
        flat = self._select(LogUniform, flat - start - width * unit, flat)
        density = self._select(Normal, -0.5 * (unit**2 + math.log(2 * math.pi)), flat)
        density = self._tabulated(Tabulated.log_prob, parameters, density - xp.log(width))
        return xp.sum(density, axis=-1)

    def sample(self, key: jax.Array, count: int) -> Array:
        """`count` draws, one row each."""
        return self.from_normal(jax.random.normal(key, (count, len(self.names))))

    def _like(self, values: Array) -> tuple[Array, Array]:
        xp = namespace(self, values)
        return xp.broadcast_to(self.start, values.shape), xp.broadcast_to(self.width, values.shape)

    def _select(self, kind: type, chosen: Array, others: Array) -> Array:
        mask = self.is_a(kind)
        if not mask.any():
            return others
        return namespace(chosen, others).where(np.broadcast_to(mask, others.shape), chosen, others)

    def _tabulated(self, method: Callable, given: Array, others: Array) -> Array:
        for i, table in self.tables:
            mask = np.broadcast_to(np.arange(len(self.names)) == i, others.shape)
            others = namespace(given, others).where(
                mask, method(table, given[..., i, None]), others
            )
        return others

    def _from_unit(self, unit: Array) -> Array:
        start, width = self._like(unit)
        values = start + width * unit
        exponent = self._select(LogUniform, values, 0 * values)
        values = self._select(LogUniform, namespace(values).exp(exponent), values)
        return self._tabulated(Tabulated.from_unit, unit, values)

    def to_unit(self, parameters: Array) -> Array:
        """The x of each parameter: from 0 to 1 between limits, and in σ for a Gaussian."""
        xp = namespace(self, parameters)
        start, width = self._like(parameters)
        logarithm = xp.log(xp.where(parameters > 0, parameters, 1e-300))
        unit = (self._select(LogUniform, logarithm, parameters) - start) / width
        return self._tabulated(Tabulated.to_unit, parameters, unit)


@lru_cache(maxsize=256)
def _mask(kinds: tuple[type, ...], kind: type) -> np.ndarray:
    mask = np.array([each is kind for each in kinds], dtype=bool)
    mask.flags.writeable = False
    return mask


def _start_and_width(distribution: Distribution) -> tuple[float, float]:
    if isinstance(distribution, Normal):
        return distribution.mean, distribution.sd
    if isinstance(distribution, Tabulated):  # The uniform prior that is as wide.
        return distribution.low, 12**0.5 * distribution.sd
    if isinstance(distribution, LogUniform):
        log = namespace(distribution.low, distribution.high).log
        return log(distribution.low), log(distribution.high / distribution.low)
    return distribution.low, distribution.high - distribution.low


def _from_start_and_width(kind: type, start: float, width: float) -> Distribution:
    if kind is Normal:
        return Normal(start, width)
    if kind is LogUniform:
        exp = namespace(start, width).exp
        return LogUniform(exp(start), exp(start + width))
    return Uniform(start, start + width)
