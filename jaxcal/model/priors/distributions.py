"""Proper priors of single parameters."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import jax
import numpy as np

from jaxcal._arrays import is_traced, namespace, refuse_traced, to_host
from jaxcal.errors import InputError
from jaxcal.model.priors.tabulated import Tabulated, tabulate


def as_number(value: Any) -> Any:
    """An array of no dimensions as a plain number. Anything else, tracers too, stays as it is."""
    is_scalar = isinstance(value, jax.Array | np.ndarray | np.generic) and not value.ndim
    return value.item() if is_scalar and not is_traced(value) else value


class _Numbers:
    """Distributions are static in a model, so a tracer in one is compared by its identity."""

    def _known(self, *names: str) -> bool:
        """Check that these fields are numbers, and say whether none of them is traced."""
        vars(self).update({name: as_number(getattr(self, name)) for name in names})
        values = [getattr(self, name) for name in names]
        known = [v for v in values if not (isinstance(v, jax.Array) and not v.ndim)]
        if not all(isinstance(v, Real) and not isinstance(v, bool) for v in known):
            raise InputError(f"{self} needs numbers")
        if not all(map(math.isfinite, known)):
            raise InputError(f"{self} is an improper prior: its numbers must be finite")
        return len(known) == len(values)

    def _key(self) -> tuple:
        return tuple((id(v),) if isinstance(v, jax.core.Tracer) else v for v in vars(self).values())

    def __eq__(self, other: Any) -> bool:
        return type(self) is type(other) and self._key() == _Numbers._key(other)

    def __hash__(self) -> int:
        return hash(self._key())


@jax.tree_util.register_static
@dataclass(frozen=True, eq=False)
class Uniform(_Numbers):
    """Uniform between two limits."""

    low: float
    high: float

    def __post_init__(self) -> None:
        if self._known("low", "high") and not self.low < self.high:
            raise InputError(f"{self} is an improper prior: low must be below high")


@jax.tree_util.register_static
@dataclass(frozen=True, eq=False)
class LogUniform(_Numbers):
    """Uniform in the logarithm, between two positive limits."""

    low: float
    high: float

    def __post_init__(self) -> None:
        if self._known("low", "high") and not 0 < self.low < self.high:
            raise InputError(f"{self} is an improper prior: it needs 0 < low < high")


@jax.tree_util.register_static
@dataclass(frozen=True, eq=False)
class Normal(_Numbers):
    """Gaussian. In a systematic, `size` makes it that many independent coefficients."""

    mean: float
    sd: float
    size: int | None = None

    def __post_init__(self) -> None:
        self._known("mean", "sd")
        if not isinstance(self.sd, jax.core.Tracer) and not self.sd > 0:
            raise InputError(f"{self} is an improper prior: sd must be positive")


Distribution = Uniform | LogUniform | Normal | Tabulated


def is_numpyro(value: Any) -> bool:
    """Whether it is a NumPyro distribution, without importing NumPyro to find out."""
    return any(kind.__module__.startswith("numpyro.distrib") for kind in type(value).__mro__)


def _plain(value: Any) -> Any:
    return value if is_traced(value) else float(value)


def elements_of(given: Any) -> list[Distribution]:
    """The prior of each element of a NumPyro distribution of independent numbers, in C order."""
    from numpyro import distributions as d

    exact: dict[type, tuple[Any, tuple[str, str]]] = {
        d.Normal: (Normal, ("loc", "scale")),
        d.Uniform: (Uniform, ("low", "high")),
        d.LogUniform: (LogUniform, ("low", "high")),
    }
    shape = given.batch_shape
    base = given.base_dist if isinstance(given, d.ExpandedDistribution) else given
    if type(base) in exact:
        kind, names = exact[type(base)]
        numbers = [getattr(base, name) for name in names]
        numbers = [namespace(each).broadcast_to(each, shape).ravel() for each in to_host(numbers)]
        return [kind(*map(_plain, pair)) for pair in zip(*numbers, strict=True)]
    refuse_traced(base, f"a {type(base).__name__} prior", "give its parameters as plain numbers")
    tables = tabulate(base)
    which = np.broadcast_to(np.arange(len(tables)).reshape(base.batch_shape), shape)
    return [tables[index] for index in which.ravel()]


def _from_numpyro(value: Any) -> Distribution:
    if value.shape():
        raise InputError(f"this is one number, but its distribution has shape {value.shape()}")
    return elements_of(value)[0]


def limits_of(prior: Distribution) -> tuple[float | None, float | None]:
    """The ends of a prior's support, with None where it has no end."""
    if isinstance(prior, Normal):
        return None, None
    return prior.limits if isinstance(prior, Tabulated) else (prior.low, prior.high)


def may_be_negative(prior: Any) -> bool:
    """Whether a prior allows negative values. A traced limit is taken on trust."""
    low = getattr(prior, "low", -1.0)
    return not is_traced(low) and low < 0


def _is_pair(value: Any) -> bool:
    return getattr(value, "ndim", 1) == 1 and len(value) == 2


def as_distribution(
    name: str, value: Any, interval: type[Uniform] | type[LogUniform] = Uniform
) -> Distribution:
    """A prior from its run-file form, `[low, high]` or `{mean, sd}`, or from NumPyro."""
    if isinstance(value, Distribution):
        return value
    try:
        if is_numpyro(value):
            return _from_numpyro(value)
        if isinstance(value, Mapping) and set(value) == {"mean", "sd"}:
            return Normal(value["mean"], value["sd"])
        if isinstance(value, list | tuple | np.ndarray | jax.Array) and _is_pair(value):
            limits: Any = value  # They may be traced.
            return interval(limits[0], limits[1])
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    raise InputError(f"{name} must be [low, high] or {{mean, sd}}, not {value!r}")
