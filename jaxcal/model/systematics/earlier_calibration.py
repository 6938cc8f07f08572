"""The error of the calibration that skies in kelvin already carry."""

from collections.abc import Mapping
from typing import Any

from jaxcal._arrays import Array
from jaxcal.data.observation import Observation
from jaxcal.errors import InputError
from jaxcal.model.priors import Normal
from jaxcal.model.systematics.base import Systematic, Values


class EarlierCalibration(Systematic):
    """Each sky falls short by its `shapes @ z` kelvin, with one standard normal z for all."""

    shapes: dict[str, Array]

    def default_priors(self, observation: Observation) -> Mapping[str, Any]:
        sizes = {each.shape[1] for each in self.shapes.values()}
        if len(sizes) > 1:
            raise InputError(
                "the skies share the coefficients of their calibration_modes, so need the same "
                f"number of them, not {sorted(sizes)}"
            )
        return {"error": Normal(0.0, 1.0, sizes.pop())}

    def change_prediction(self, source: str, freq: Array, q: Array, values: Values) -> Array:
        return q - self.shapes[source] @ values["error"].reshape(-1)


def earlier_calibration(observation: Observation) -> tuple[Systematic, ...]:
    """The systematic that an observation's skies call for, if any."""
    given = {
        name: getattr(sky, "calibration_modes", None) for name, sky in observation.skies.items()
    }
    modes = {name: each for name, each in given.items() if each is not None}
    return (EarlierCalibration(list(modes), modes, name="calibration"),) if modes else ()
