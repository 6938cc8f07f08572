"""Errors in a calibration kit."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from jaxcal.data.analyser.sweeps import Sweep
from jaxcal.data.observation import Observation
from jaxcal.errors import InputError
from jaxcal.model.systematics.corrections.base import CorrectionError
from jaxcal.physics.kits import STANDARDS, Kit

_FOR_EACH = ("delay_ps", "loss_gohm_s")


class KitError(CorrectionError):
    """Errors in a kit's resistance, delays and losses.

    `sweeps` gives the `Sweep` behind each reflection, by the name of its source, `"sky"` or
    `"receiver"`; those that `kit` corrects move together. The next three arguments are standard
    deviations. The last two are one number, or one each for the open, the short and the load, whose
    errors are independent. Zero or None takes a value as exact.
    """

    subject: ClassVar[type[Kit]] = Kit

    def __init__(
        self,
        observation: Observation,
        sweeps: Mapping[str, Sweep],
        kit: Kit,
        *,
        load_ohm: float | None = None,
        delay_ps: float | Sequence[float] | None = None,
        loss_gohm_s: float | Sequence[float] | None = None,
        name: str = "kit",
        sampled: bool = False,
    ) -> None:
        widths: dict[str, Any] = {"load_ohm": load_ohm}
        given: Any
        for key, given in zip(_FOR_EACH, (delay_ps, loss_gohm_s), strict=True):
            each = list(given) if isinstance(given, list | tuple) or np.ndim(given) else [given] * 3
            if len(each) != len(STANDARDS):
                raise InputError(f"{key} is one number, or three: open, short and load")
            widths |= _by_standard(key, each)
        super().__init__(observation, sweeps, kit, widths, name, sampled)

    def stated_values(self) -> dict[str, float]:
        values = {"load_ohm": self.stated.load_ohm}
        for key in _FOR_EACH:
            values |= _by_standard(key, getattr(self.stated, key))
        return values

    def built_from(self, values: Mapping[str, Any]) -> Kit:
        each = {key: [values[f"{key}.{standard}"] for standard in STANDARDS] for key in _FOR_EACH}
        return self.stated._replace(load_ohm=values["load_ohm"], **each)


def _by_standard(key: str, values: Sequence[Any]) -> dict[str, Any]:
    return {f"{key}.{standard}": value for standard, value in zip(STANDARDS, values, strict=True)}
