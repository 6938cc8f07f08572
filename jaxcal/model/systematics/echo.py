"""An echo in a measured reflection."""

from collections.abc import Mapping
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from jaxcal.data.observation import Observation
from jaxcal.errors import InputError
from jaxcal.model.priors import Distribution, Normal
from jaxcal.model.systematics.base import Systematic, Values
from jaxcal.model.systematics.gaussian import as_scale, per_source
from jaxcal.model.systematics.widths import as_width


class Echo(Systematic):
    """A faint, late copy of a reflection: Γ [1 + ε exp(−2πi (ν − νc) delay)], νc the band's centre.

    The true reflection has the echo, so one that the analyser added comes out with its sign
    reversed. ε = `real` + i `imag` has an rms of `amplitude`; each source has its own, unless it is
    `shared`. `delay_ns` is a number or `[low, high]` (log-uniform), and is the same for all.

    Examples:
        >>> Echo(["open", "short"], amplitude=3e-4, delay_ns=82.0, shared=True)
    """

    amplitude: float = eqx.field(converter=as_width)
    delay_ns: Any = eqx.field(static=True, converter=as_scale)
    shared: bool = eqx.field(static=True, kw_only=True, default=False)

    needs: ClassVar[tuple[str, ...]] = ("s11",)

    def __check_init__(self) -> None:
        if self.delay_ns is None:
            raise InputError("an echo needs its delay_ns: a number, or [low, high]")

    def _keys(self, source: str) -> list[str]:
        parts = ("real", "imag")
        return [part if self.shared else per_source(self, part, source) for part in parts]

    def default_priors(self, observation: Observation) -> Mapping[str, Any]:
        delay = {"delay_ns": self.delay_ns} if isinstance(self.delay_ns, Distribution) else {}
        keys = [key for source in self.sources for key in self._keys(source)]
        return delay | dict.fromkeys(keys, Normal(0.0, self.amplitude / 2**0.5))

    def change_inputs(self, observation: Observation, values: Values) -> Observation:
        delay, centre = values.get("delay_ns", self.delay_ns), sum(observation.band) / 2
        for source in self.sources:
            part, (real, imag) = observation[source], (values[key] for key in self._keys(source))
            echo = (real + 1j * imag) * jnp.exp(-2e-3j * np.pi * (part.freq - centre) * delay)
            observation = observation.replace(source, s11=part.s11 * (1 + echo))
        return observation
