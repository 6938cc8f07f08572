"""Proper priors of single parameters."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from jaxcal._arrays import is_traced
from jaxcal.errors import InputError
from jaxcal.model.priors.tabulated import Tabulated, tabulate


def _check_finite(distribution: object, *values: Any) -> None:
    if not all(isinstance(v, Real) and not isinstance(v, bool) for v in values):
        raise InputError(f"{distribution} needs numbers")
    if not all(map(math.isfinite, values)):
        raise InputError(f"{distribution} is an improper prior: its numbers must be finite")


@dataclass(frozen=True)
class Uniform:
    """Uniform between two limits."""

    low: float
    high: float

    def __post_init__(self) -> None:
        if is_traced(self.low, self.high):
            return
        _check_finite(self, self.low, self.high)
        if not self.low < self.high:
            raise InputError(f"{self} is an improper prior: low must be below high")


@dataclass(frozen=True)
class LogUniform:
    """Uniform in the logarithm, between two positive limits."""

    low: float
    high: float

    def __post_init__(self) -> None:
        _check_finite(self, self.low, self.high)
        if not 0 < self.low < self.high:
            raise InputError(f"{self} is an improper prior: it needs 0 < low < high")


@dataclass(frozen=True)
class Normal:
    """Gaussian. In a systematic, `size` makes it that many independent coefficients."""

    mean: float
    sd: float
    size: int | None = None

    def __post_init__(self) -> None:
        _check_finite(self, self.mean, self.sd)
        if not self.sd > 0:
            raise InputError(f"{self} is an improper prior: sd must be positive")


Distribution = Uniform | LogUniform | Normal | Tabulated


def is_numpyro(value: Any) -> bool:
    """Whether it is a NumPyro distribution, without importing NumPyro to find out."""
    return any(kind.__module__.startswith("numpyro.distrib") for kind in type(value).__mro__)


def _from_numpyro(value: Any) -> Distribution:
    from numpyro import distributions

    if value.shape():
        raise InputError(f"this is one number, but its distribution has shape {value.shape()}")
    if type(value) is distributions.Normal:
        return Normal(float(value.loc), float(value.scale))
    exact: dict[type, Any] = {distributions.Uniform: Uniform, distributions.LogUniform: LogUniform}
    if type(value) in exact:
        return exact[type(value)](float(value.low), float(value.high))
    return tabulate(value)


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
        if isinstance(value, list | tuple | np.ndarray) and len(value) == 2:
            return interval(value[0], value[1])
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    raise InputError(f"{name} must be [low, high] or {{mean, sd}}, not {value!r}")
