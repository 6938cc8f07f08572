"""The choices that define a model: the `[model]` table of a run file."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Literal

from jaxcal._arrays import Array
from jaxcal.errors import InputError
from jaxcal.model.signal import SIGNALS, Signal
from jaxcal.physics import linlog, linphys, polynomial

ForegroundBasis = Callable[[Array, int], Array]
FOREGROUNDS: dict[str, ForegroundBasis] = {
    "linlog": linlog,
    "linphys": linphys,
    "polynomial": polynomial,
}
MAX_TERMS = 40

_CHOICES = {
    "cables": ("measured", "simulated", "downweighted", "inferred"),
    "variance": ("empirical", "constant"),
    "sky": ("joint", "isolated"),
    "convention": ("normalised", "paper"),
    "likelihood": ("fast", "direct"),
}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The choices that define a model.

    Attributes:
        c_terms: Polynomial terms of T_NS and of T_L.
        w_terms: Polynomial terms of each noise wave.
        foreground: A name, or a function `(freq, terms)` that returns one column for each term.
        signal: `flattened_gaussian`, `gaussian`, `none`, or a `Signal` of your own.
        cables: `measured` as they are; `simulated` from the iterative solution, as in the paper;
            `downweighted` by `cable_variance_factor`; or `inferred` with their reflection errors.
        cable_phase_error: For `inferred`: the rms, in radians, of the smooth phase error that all
            the cables share. The data cannot measure it.
        variance: `empirical`, or `constant` over the sources and their channels.
        cables_simulated_with: (c_terms, w_terms) of the solution behind simulated cables.
        cables_seed: The seed of the simulated cables' noise.
        sky: `joint` with the calibration, or `isolated` at the laboratory's best calibration.
        convention: `normalised` has proper priors; `paper` reproduces published numbers.
        likelihood: `fast` wherever that is accurate, or always the `direct` formula.
    """

    c_terms: int = 6
    w_terms: int = 5
    foreground: str | ForegroundBasis = "linlog"
    foreground_terms: int = 5
    signal: str | Signal = "flattened_gaussian"
    cables: Literal["measured", "simulated", "downweighted", "inferred"] = "measured"
    cable_variance_factor: float = 100.0
    cable_phase_error: float = 3e-3
    variance: Literal["empirical", "constant"] = "empirical"
    cables_simulated_with: tuple[int, int] = (6, 5)
    cables_seed: int = 0
    sky: Literal["joint", "isolated"] = "joint"
    convention: Literal["normalised", "paper"] = "normalised"
    likelihood: Literal["fast", "direct"] = "fast"

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            _check_choice(name, getattr(self, name), choices)
        if not callable(self.foreground):
            _check_choice("foreground", self.foreground, tuple(FOREGROUNDS))
        if not isinstance(self.signal, Signal):
            _check_choice("signal", self.signal, tuple(SIGNALS))
        for name in ("c_terms", "w_terms", "foreground_terms"):
            _check_terms(name, getattr(self, name))
        orders = self.cables_simulated_with
        if not isinstance(orders, list | tuple) or len(orders) != 2:
            raise InputError(f"model.cables_simulated_with must be [c, w], not {orders!r}")
        for terms in orders:
            _check_terms("cables_simulated_with", terms)
        object.__setattr__(self, "cables_simulated_with", tuple(orders))
        if self.foreground == "linphys" and self.foreground_terms != 5:
            raise InputError(
                f"linphys has five terms, but model.foreground_terms is {self.foreground_terms}"
            )
        factor = self.cable_variance_factor
        if not isinstance(factor, Real) or not 0 < float(factor) < float("inf"):
            raise InputError(f"model.cable_variance_factor must be positive, not {factor!r}")
        phase = self.cable_phase_error
        if isinstance(phase, bool) or not isinstance(phase, Real) or not 0 <= float(phase) <= 0.1:
            raise InputError(
                f"model.cable_phase_error must be from 0 to 0.1, in radians, not {phase!r}"
            )
        if not isinstance(self.cables_seed, Integral) or self.cables_seed < 0:
            raise InputError(f"model.cables_seed must be a whole number, not {self.cables_seed!r}")


def _check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"model.{name} must be one of {', '.join(choices)}, not {value!r}")


def _check_terms(name: str, value: object) -> None:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not 0 < int(value) <= MAX_TERMS
    ):
        raise InputError(
            f"model.{name} must be a whole number from 1 to {MAX_TERMS}, not {value!r}"
        )
