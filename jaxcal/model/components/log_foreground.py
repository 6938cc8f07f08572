"""Foregrounds whose logarithm is linear in their terms, but for the ionosphere's emission."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxcal._arrays import Array, is_traced, namespace
from jaxcal.data.measurements import measured, unflagged
from jaxcal.data.observation import Observation
from jaxcal.errors import InputError
from jaxcal.gaussian import Quadratic, integrate
from jaxcal.model.bases import legendre
from jaxcal.model.components.foreground import Foreground, ForegroundModel
from jaxcal.model.components.many_skies import departure_terms
from jaxcal.model.components.series_foreground import long_series
from jaxcal.model.priors import Normal
from jaxcal.model.priors.terms import Terms, series_terms
from jaxcal.physics.foregrounds import linlog, physical_columns

# At 75 MHz.
_USUAL_KELVIN = 1700.0
_LEVEL = Normal(math.log(_USUAL_KELVIN), 2.0)
_SHAPE = Normal(0.0, 1.0)
# Wide enough for the optical depth and the kelvin of the ionosphere by day.
_IONOSPHERE = {"physical_3": Normal(0.0, 0.1), "physical_4": Normal(0.0, 100.0)}
# One step may dim the sky by this factor, and move this share of it into the added terms.
_DIMMEST = 0.01
_LARGEST_SHARE = 0.3


class LogForeground(Foreground):
    """`known[name]` times exp(columns @ terms), plus the `added` columns times their terms.

    The first column is all ones. `added` names single terms, or whole sets of them.
    """

    added: tuple[str, ...] = eqx.field(static=True, default=())

    is_linear: ClassVar[bool] = False

    def kelvin(self, name: str, coefficients: Array) -> Array:
        added = self.columns[name] @ (coefficients * ~self._is_in_exponent)
        return self._exponential(name, coefficients) + added

    def linearised(self, name: str, coefficients: Array) -> tuple[Array, Array]:
        exponential = self._exponential(name, coefficients)[:, None]
        factors = jnp.where(self._is_in_exponent[None, :], exponential, 1.0)
        slopes = factors * self.columns[name]
        return self.kelvin(name, coefficients) - slopes @ coefficients, slopes

    def bent(
        self,
        slopes: Float[Array, "rows terms"],
        steps: Float[Array, "terms k"],
        widths: Float[Array, "terms"],
    ) -> Float[Array, "terms k"]:
        in_exponent = self._is_in_exponent
        exponential = slopes[:, :1]
        is_used = exponential != 0
        target = exponential + slopes @ steps
        added = (slopes * ~in_exponent[None, :]) @ steps
        share = jnp.max(abs(added) / jnp.where(is_used, jnp.abs(target), 1.0), axis=0)
        kept = _LARGEST_SHARE / jnp.maximum(share, _LARGEST_SHARE)
        steps = steps * jnp.where(in_exponent[:, None], 1.0, kept[None, :])
        growth = (target - added * kept[None, :]) / jnp.where(is_used, exponential, 1.0)
        # In the exponent, a growth is its logarithm. The terms there fit what the steps miss of it.
        slopes = slopes * in_exponent[None, :]
        missed = exponential * jnp.log(jnp.maximum(growth, _DIMMEST)) - slopes @ steps
        quadratic = Quadratic(jnp.zeros(()), 0 * widths, slopes.T @ slopes)
        terms = integrate(quadratic, -slopes.T @ missed, 0 * widths, widths)[2]
        return steps + terms.draw(jnp.eye(steps.shape[1]))

    def with_terms(self, terms: Terms, columns: Mapping[str, Array], own: bool) -> Foreground:
        wider: Any = super().with_terms(terms, columns, own)
        return replace(wider, added=(*self.added, terms.name))

    @property
    def _is_in_exponent(self) -> np.ndarray:
        series = self.all_terms
        names = [{each.name, f"{each.name}_{i}"} for each in series for i in range(each.size)]
        return np.array([each.isdisjoint(self.added) for each in names])

    def _exponential(self, name: str, coefficients: Array) -> Array:
        exponent = self.columns[name] @ (coefficients * self._is_in_exponent)
        return self.known[name] * jnp.exp(exponent)


@dataclass(frozen=True)
class LogPolynomial(ForegroundModel):
    """x^−2.5 exp Σ a_k P_k, for `terms` Legendre polynomials P_k in ln ν across each sky's band."""

    terms: int

    def build(self, observation: Observation, priors: Mapping[str, Any]) -> Foreground:
        columns = {}
        for name, sky in observation.skies.items():
            axis = namespace(sky.freq).log(sky.freq)
            columns[name] = legendre(axis, (axis[0], axis[-1]), self.terms)
        terms = _polynomial_terms(self.terms, priors)
        return LogForeground((terms,), columns, _power_laws(observation), own=len(columns) > 1)


@dataclass(frozen=True)
class SmoothLogPolynomial(ForegroundModel):
    """A long `LogPolynomial` of inferred smoothness, which many skies share and depart from."""

    def build(self, observation: Observation, priors: Mapping[str, Any]) -> Foreground:
        columns = long_series(observation, in_logarithm=True)
        count = next(iter(columns.values())).shape[1]
        terms: Any = _polynomial_terms(count, priors, "foreground")
        terms = replace(terms, unit=1 / _USUAL_KELVIN)
        departures: tuple[Terms, ...] = ()
        if len(columns) > 1:
            columns = {name: namespace(each).tile(each, 2) for name, each in columns.items()}
            departures = (departure_terms(count, _LEVEL.sd, terms.unit),)
        return LogForeground((terms,), columns, _power_laws(observation), departures=departures)


def _polynomial_terms(count: int, priors: Mapping[str, Any], smooth_as: str = "") -> Terms:
    defaults = {} if "log_polynomial" in priors else {"log_polynomial_0": _LEVEL}
    return series_terms("log_polynomial", count, _SHAPE, {**defaults, **priors}, smooth_as)


@dataclass(frozen=True)
class Physical(ForegroundModel):
    """The model of Bowman et al. (2018), `physics.physical`, in the terms ln b0, b1, b2, b3, b4."""

    def build(self, observation: Observation, priors: Mapping[str, Any]) -> Foreground:
        columns = {name: physical_columns(sky.freq) for name, sky in observation.skies.items()}
        defaults = {} if "physical" in priors else {"physical_0": _LEVEL, **_IONOSPHERE}
        terms = series_terms("physical", 5, _SHAPE, {**defaults, **priors})
        known = _power_laws(observation)
        return LogForeground((terms,), columns, known, own=len(columns) > 1, added=("physical_4",))


def _power_laws(observation: Observation) -> dict[str, Array]:
    """x^−2.5 for each sky. A sky in kelvin must have a logarithm."""
    for name, sky in observation.skies.items():
        if is_traced(sky) or sky.front_end().s11 is not None:
            continue
        if np.any(measured(sky)[unflagged(sky)] <= 0):
            raise InputError(
                f"{name} is not above 0 K in every channel, so a foreground in ln T cannot fit it; "
                'flag those channels, or use model.foreground = "linlog"'
            )
    return {name: linlog(sky.freq, 1)[:, 0] for name, sky in observation.skies.items()}
