"""Errors in a line through which reflections are seen."""

from collections.abc import Mapping
from typing import Any, ClassVar

from jaxcal.data.analyser.sweeps import Sweep
from jaxcal.data.observation import Observation
from jaxcal.model.systematics.corrections.base import CorrectionError
from jaxcal.physics import Line


class LineError(CorrectionError):
    """Errors in a line's length, loss and impedance, each given as a standard deviation.

    `sweeps` is as for `KitError`. Reflections change, and a source's own `loss` does not.
    """

    subject: ClassVar[type[Line]] = Line

    def __init__(
        self,
        observation: Observation,
        sweeps: Mapping[str, Sweep],
        line: Line,
        *,
        length_m: float | None = None,
        loss_db_per_m: float | None = None,
        impedance: float | None = None,
        name: str = "line",
        sampled: bool = False,
    ) -> None:
        widths = {"length_m": length_m, "loss_db_per_m": loss_db_per_m, "impedance": impedance}
        super().__init__(observation, sweeps, line, widths, name, sampled)

    def stated_values(self) -> dict[str, float]:
        return self.stated._asdict()

    def built_from(self, values: Mapping[str, Any]) -> Line:
        return Line(**values)
