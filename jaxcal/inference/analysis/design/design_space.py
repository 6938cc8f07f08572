"""What a design may change, as one vector: lengths, terminations, and logarithms of times."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from jaxcal._arrays import namespace
from jaxcal.data.observation import SKY
from jaxcal.data.simulation.instrument import CableSpec, Instrument, sampling_of
from jaxcal.errors import InputError, suggestion

# A spectrum's time changes by at most e⁴ against another's.
_LARGEST_LOG_CHANGE = 2.0


def cables_of(instrument: Instrument) -> dict[str, CableSpec]:
    """The fitted sources that are physical cables."""
    fitted = [spec for spec in instrument.sources if spec.role != "validation"]
    return {spec.name: spec.s11 for spec in fitted if isinstance(spec.s11, CableSpec)}


@dataclass(frozen=True)
class DesignSpace:
    """Changes to an `instrument`, whose noise is that of these `shares` of the time."""

    instrument: Instrument
    shares: dict[str, float]
    lengths_m: tuple[float, float]

    @classmethod
    def of(
        cls, instrument: Instrument, shares: Mapping[str, float] | None, lengths_m: Any
    ) -> "DesignSpace":
        """From a user's arguments, checked."""
        if not isinstance(instrument, Instrument) or not cables_of(instrument):
            raise InputError(
                "a design needs an Instrument with a fitted source whose s11 is a CableSpec, "
                "such as jaxcal.data.cabled_instrument()"
            )
        if np.shape(lengths_m) != (2,) or not 0 < lengths_m[0] < lengths_m[1] < np.inf:
            raise InputError(f"lengths_m needs 0 < shortest < longest, but is {lengths_m!r}")
        fitted = [spec.name for spec in instrument.sources if spec.role != "validation"]
        times = dict(shares or dict.fromkeys(fitted, 1.0))
        for name, time in times.items():
            if name not in (known := [*fitted, SKY]):
                raise InputError(f"shares: {name!r} is not fitted; {suggestion(name, known)}")
            if not isinstance(time, Real) or not 0 < float(time) < np.inf:
                raise InputError(f"shares: the time of {name!r} must be positive, not {time!r}")
        total = sum(times.values())
        return cls(instrument, {name: time / total for name, time in times.items()}, lengths_m)

    @property
    def bounds(self) -> np.ndarray:
        """The lowest and the highest value of each number."""
        times = [(-_LARGEST_LOG_CHANGE, _LARGEST_LOG_CHANGE)] * len(self.shares)
        return np.array([self.lengths_m, (-1.0, 1.0)] * len(cables_of(self.instrument)) + times)

    @property
    def start(self) -> np.ndarray:
        """The instrument as it is, or the nearest that is allowed."""
        cables = [
            (each.line.length_m, each.termination) for each in cables_of(self.instrument).values()
        ]
        return np.clip(np.append(np.array(cables), np.zeros(len(self.shares))), *self.bounds.T)

    def shares_at(self, choice: Any) -> dict[str, Any]:
        """The fraction of the time that each spectrum gets."""
        xp = namespace(choice)
        times = xp.exp(xp.asarray(choice[-len(self.shares) :])) * np.array([*self.shares.values()])
        shares = times / times.sum()
        return dict(zip(self.shares, shares.tolist() if xp is np else shares, strict=True))

    def instrument_at(self, choice: Any) -> Instrument:
        """The instrument with those cables, and the noise of those times."""
        result, specs = self.instrument, {spec.name: spec for spec in self.instrument.sources}
        for i, (name, cable) in enumerate(cables_of(result).items()):
            line = cable.line._replace(length_m=choice[2 * i])
            result = result.replace_source(name, s11=CableSpec(line, choice[2 * i + 1]))
        for name, share in self.shares_at(choice).items():
            factor = (self.shares[name] / share) ** 0.5
            if name == SKY:
                result = replace(result, sky_sigma_k=result.sky_sigma_k * factor)
            else:
                sigma_q = sampling_of(result, specs[name])[2] * factor
                result = result.replace_source(name, sigma_q=sigma_q)
        return result
