"""A change in the receiver's gain from one switch position to the next."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, ClassVar

import equinox as eqx
import numpy as np

from jaxcal._arrays import Array
from jaxcal.data.observation import Observation
from jaxcal.errors import InputError
from jaxcal.model.priors import Normal
from jaxcal.model.systematics.base import Systematic, Values
from jaxcal.model.systematics.gaussian import per_source
from jaxcal.model.systematics.widths import as_width
from jaxcal.physics import three_position_ratio

_POSITIONS = ("source", "noise_source")


class GainDrift(Systematic):
    """The gain was 1 + ε times the load's while the `source`, or the `noise_source`, was measured.

    Each spectrum has its own two ε, of rms `amplitude`. `load_power` is p_L / (p_LNS − p_L), which
    q no longer shows; a rough value will do.
    """

    amplitude: float = eqx.field(converter=as_width)
    load_power: float = eqx.field(static=True, default=1.0)

    needs: ClassVar[tuple[str, ...]] = ("q",)

    def __check_init__(self) -> None:
        power = self.load_power
        if isinstance(power, bool) or not isinstance(power, Real) or not 0 < float(power) < np.inf:
            raise InputError(f"load_power is p_L / (p_LNS − p_L), a positive number, not {power!r}")

    def default_priors(self, observation: Observation) -> Mapping[str, Any]:
        keys = [per_source(self, each, source) for source in self.sources for each in _POSITIONS]
        return dict.fromkeys(keys, Normal(0.0, self.amplitude))

    def change_prediction(self, source: str, freq: Array, q: Array, values: Values) -> Array:
        on_source, on_noise = (1 + values[per_source(self, each, source)] for each in _POSITIONS)
        load: Any = self.load_power
        return three_position_ratio(on_source * (load + q), load, on_noise * (load + 1))
