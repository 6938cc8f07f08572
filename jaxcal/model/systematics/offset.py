"""An offset in the three-position ratio."""

from collections.abc import Mapping
from typing import Any, ClassVar

import equinox as eqx

from jaxcal._arrays import Array
from jaxcal.data.observation import Observation
from jaxcal.model.priors import Normal
from jaxcal.model.systematics.base import Systematic, Values
from jaxcal.model.systematics.gaussian import per_source
from jaxcal.model.systematics.widths import as_width


class Offset(Systematic):
    """q + ε in every channel, as when the internal load drifts from one source to the next.

    Each source has its own ε, of rms `amplitude`. One kelvin is 1/T_NS in q.
    """

    amplitude: float = eqx.field(converter=as_width)

    needs: ClassVar[tuple[str, ...]] = ("q",)

    def default_priors(self, observation: Observation) -> Mapping[str, Any]:
        keys = [per_source(self, "error", source) for source in self.sources]
        return dict.fromkeys(keys, Normal(0.0, self.amplitude))

    def change_prediction(self, source: str, freq: Array, q: Array, values: Values) -> Array:
        return q + values[per_source(self, "error", source)]
