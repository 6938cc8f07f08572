"""The base of errors in a kit or a line, which move every reflection that it corrects at once."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import equinox as eqx
import numpy as np

from jaxcal._arrays import is_traced, refuse_traced
from jaxcal.data.analyser.sensitivity import Recorrection, recorrections
from jaxcal.data.analyser.sweeps import Sweep
from jaxcal.data.observation import RECEIVER, Observation
from jaxcal.errors import InputError, suggestion
from jaxcal.model.priors import Normal
from jaxcal.model.systematics.base import Systematic, Values
from jaxcal.model.systematics.widths import as_width
from jaxcal.physics import Kit, Line, embed


class CorrectionError(Systematic):
    """Gaussian priors, centred on the `stated` kit or line, on some of its values.

    `sources` are the fitted parts that it corrects. Validation sources move with them.
    """

    stated: Any = eqx.field(static=True)
    uncertain: tuple[str, ...] = eqx.field(static=True)
    sds: tuple[float, ...]
    changes: tuple[Recorrection, ...]

    multimodal: ClassVar[bool] = False
    needs: ClassVar[tuple[str, ...]] = ("s11",)
    #: What it is an error in.
    subject: ClassVar[type[Kit] | type[Line]]

    def __init__(
        self,
        observation: Observation,
        sweeps: Mapping[str, Sweep],
        stated: Kit | Line,
        widths: Mapping[str, Any],
        name: str,
        sampled: bool,
    ) -> None:
        what = self.subject.__name__.lower()
        if not isinstance(stated, self.subject):
            raise InputError(f"expected a jaxcal.physics.{what.title()}, not {stated!r:.60}")
        cure = "vary the reflections that it corrects, and build this error from concrete sweeps"
        refuse_traced((stated, dict(sweeps)), f"the stated {what} of a {what}'s error", cure)
        if unknown := [part for part in sweeps if part not in _parts(observation)]:
            raise InputError(
                f"there is a sweep of {unknown[0]!r}, an unknown source; "
                + suggestion(unknown[0], _parts(observation))
            )
        self.changes = recorrections(sweeps, stated)
        moved = {part for change in self.changes for part in change.parts}
        fitted = [
            part
            for part in sweeps
            if part in moved and getattr(observation[part], "role", None) != "validation"
        ]
        if not fitted:
            raise InputError(f"this {what} corrects no reflection that is fitted")
        self.sources, self.priors, self.name, self.sampled = fitted, {}, name, sampled
        self.stated = self.subject(*map(_hashable, stated))
        self.uncertain = tuple(
            key
            for key, width in widths.items()
            if width is not None and (isinstance(width, bool) or is_traced(width) or width != 0)
        )
        self.sds = tuple(as_width(widths[key], key) for key in self.uncertain)
        if not self.uncertain:
            raise InputError(f"give the standard deviation of at least one of the {what}'s values")

    @property
    def widths(self) -> tuple[tuple[str, float], ...]:
        """Each uncertain value's name, with its standard deviation."""
        return tuple(zip(self.uncertain, self.sds, strict=True))

    @abstractmethod
    def stated_values(self) -> dict[str, float]:
        """Each value that may have a prior, by name."""

    @abstractmethod
    def built_from(self, values: Mapping[str, Any]) -> Kit | Line:
        """The kit or the line that has these in place of the `stated_values`."""

    def default_priors(self, observation: Observation) -> Mapping[str, Any]:
        stated = self.stated_values()
        return {key: Normal(stated[key], width) for key, width in self.widths}

    def change_inputs(self, observation: Observation, values: Values) -> Observation:
        true = self.built_from(self.stated_values() | dict(values))
        for change in self.changes:
            parts = [part for part in change.parts if part in _parts(observation)]
            two_ports = change.two_ports(true, [observation[part].freq for part in parts])
            for part, two_port in zip(parts, two_ports, strict=True):
                observation = observation.replace(part, s11=embed(*two_port, observation[part].s11))
        return observation


def _parts(observation: Observation) -> list[str]:
    return [*observation.spectra, *([] if observation.receiver is None else [RECEIVER])]


def _hashable(value: Any) -> Any:
    return tuple(map(float, value)) if np.ndim(value) else float(value)
