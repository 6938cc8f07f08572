"""A damped sinusoid in a spectrum."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import Array, refuse_traced
from jaxcal.data.observation import Observation
from jaxcal.errors import InputError
from jaxcal.model.priors import Distribution, Normal, as_distribution
from jaxcal.model.systematics.base import Systematic, Values
from jaxcal.model.systematics.gaussian import as_scale


def _number_or_limits(value: Any) -> Any:
    refuse_traced(value, "a damping", "give it limits, and vary it among the model's parameters")
    if isinstance(value, Real) and np.isfinite(float(value)):
        return float(value)
    return as_distribution("a damping that is not a finite number", value)


class Sinusoid(Systematic):
    """(ν/νc)^−damping [cos · cos φ + sin · sin φ] kelvin, with φ = 2π (ν − νc) / period.

    νc is `pivot`. `amplitude` is the prior width of `cos` and `sin`. `period` (MHz, log-uniform)
    and `damping` (uniform) are each a number or `[low, high]`. It is `sampled` by default, which
    is the quicker form when the period is free.

    Examples:
        >>> Sinusoid("sky", amplitude=0.1, period=[10, 15])
    """

    amplitude: float
    period: Any = eqx.field(static=True, converter=as_scale)
    damping: Any = eqx.field(static=True, converter=_number_or_limits, default=(-5.0, 5.0))
    pivot: float = eqx.field(static=True, kw_only=True, converter=as_scale, default=75.0)
    sampled: bool = eqx.field(static=True, kw_only=True, default=True)

    needs: ClassVar[tuple[str, ...]] = ("variance",)

    def __check_init__(self) -> None:
        if not isinstance(self.pivot, float) or self.period is None:
            raise InputError("a sinusoid needs a period, and one number as its pivot")

    def default_priors(self, observation: Observation) -> Mapping[str, Any]:
        shape = {"period": self.period, "damping": self.damping}
        free = {name: value for name, value in shape.items() if isinstance(value, Distribution)}
        return free | dict.fromkeys(("cos", "sin"), Normal(0.0, self.amplitude))

    def added_temperature(self, source: str, freq: Array, values: Values) -> Array:
        phase = 2 * np.pi * (freq - self.pivot) / values.get("period", self.period)
        envelope = jnp.exp(-values.get("damping", self.damping) * jnp.log(freq / self.pivot))
        return envelope * (values["cos"] * jnp.cos(phase) + values["sin"] * jnp.sin(phase))
