"""The errors of a beam through which a map is seen."""

from collections.abc import Mapping
from typing import Any, ClassVar

import equinox as eqx

from jaxcal._arrays import Array, ArrayLike
from jaxcal.data.observation import Observation
from jaxcal.model.priors import LogUniform, Normal
from jaxcal.model.systematics.base import Systematic, Values

# The ripple is inferred over this range below its limit.
_RIPPLE_RANGE = 1000.0


class BeamShape(Systematic):
    """One antenna's `BeamErrors`, shared by its skies. A `MapForeground` adds it to the model.

    `columns[sky][error]` is the kelvin added by one unit of each coefficient, and `widths` has
    their standard deviations. That of the ripple is the limit of its inferred `amplitude`.
    """

    columns: dict[str, dict[str, Array]]
    widths: tuple[tuple[str, float], ...] = eqx.field(static=True)

    hyperparameters: ClassVar[tuple[str, ...]] = ("amplitude",)

    def default_priors(self, observation: Observation) -> Mapping[str, Any]:
        priors: dict[str, Any] = {}
        for name, width in self.widths:
            size = self.columns[self.sources[0]][name].shape[1]
            priors[name] = Normal(
                0.0, 1.0 if name == "ripple" else width, size if size > 1 else None
            )
            if name == "ripple":
                priors["amplitude"] = LogUniform(width / _RIPPLE_RANGE, width)
        return priors

    def spread(self, observation: Observation, values: Values) -> Mapping[str, ArrayLike]:
        return {"ripple": values["amplitude"]} if "amplitude" in values else {}

    def added_temperature(self, source: str, freq: Array, values: Values) -> ArrayLike:
        return sum(block @ values[name].reshape(-1) for name, block in self.columns[source].items())
