"""The error of the calibration that skies in kelvin already carry."""

from collections.abc import Mapping
from typing import Any

from jaxcal._arrays import Array, changed, namespace, relabelled
from jaxcal.data.measurements import CalibratedSky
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
                "skies with one calibration_id share the coefficients of their calibration_modes, "
                f"so need the same number of them, not {sorted(sizes)}"
            )
        return {"error": Normal(0.0, 1.0, sizes.pop())}

    def change_prediction(self, source: str, freq: Array, q: Array, values: Values) -> Array:
        return q - self.shapes[source] @ values["error"].reshape(-1)


def with_calibrations_apart(observation: Observation) -> Observation:
    """Each calibration's modes get columns of their own, which are zero in the others' skies."""
    skies = {n: sky for n, sky in observation.skies.items() if isinstance(sky, CalibratedSky)}
    widths: dict[Any, int] = {}
    parts = {}
    for sky in skies.values():
        if sky.calibration_modes is not None:
            widths.setdefault(sky.calibration_id, sky.calibration_modes.shape[1])
    for name, sky in skies.items():
        if (modes := sky.calibration_modes) is not None and len(widths) > 1:
            xp = namespace(modes)
            blocks = [
                modes if calibration == sky.calibration_id else xp.zeros((len(modes), width))
                for calibration, width in widths.items()
            ]
            whole = changed(sky, calibration_modes=xp.hstack(blocks))
            parts[name] = relabelled(whole, calibration_id=repr(list(widths)))
    return observation.with_parts(parts) if parts else observation


def without_calibration_ids(observation: Observation) -> Observation:
    """The same modes with no identifiers, so that models of different calibrations compile once."""
    observation = with_calibrations_apart(observation)
    skies = {n: sky for n, sky in observation.skies.items() if getattr(sky, "calibration_id", "")}
    parts = {name: relabelled(sky, calibration_id=b"") for name, sky in skies.items()}
    return observation.with_parts(parts) if parts else observation


def earlier_calibration(observation: Observation) -> tuple[Systematic, ...]:
    """The systematic that an observation's skies call for, if any."""
    given = {
        name: getattr(sky, "calibration_modes", None) for name, sky in observation.skies.items()
    }
    modes = {name: each for name, each in given.items() if each is not None}
    return (EarlierCalibration(list(modes), modes, name="calibration"),) if modes else ()
