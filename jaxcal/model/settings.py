"""The choices that define a model: the `[model]` table of a run file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Literal

from jaxcal._arrays import refuse_traced
from jaxcal._reads import Watched
from jaxcal.errors import InputError
from jaxcal.model.components.foreground import ForegroundModel
from jaxcal.model.components.map_foreground import MapForeground
from jaxcal.model.components.series_foreground import (
    FOREGROUNDS,
    SMOOTH_FOREGROUNDS,
    ForegroundBasis,
)
from jaxcal.model.components.signal import SIGNALS, Signal
from jaxcal.model.sky_errors import Hypothesis
from jaxcal.model.sky_errors.choice import chosen_hypotheses

AUTO = "auto"
_ORDERS = ("c_terms", "w_terms", "foreground_terms")
MAX_TERMS = 40
_NONLINEAR_FOREGROUNDS = ("log_polynomial", "physical")

_CHOICES = {
    "cables": ("measured", "simulated", "downweighted", "inferred"),
    "variance": ("empirical", "constant"),
    "sky": ("joint", "isolated"),
    "convention": ("normalised", "paper"),
    "likelihood": ("fast", "direct"),
    "noise": ("stated", "inferred"),
    "drift": ("none", "inferred"),
}


@dataclass(frozen=True, kw_only=True)
class Settings(Watched):
    """The choices that define a model: the keys of a run file's `[model]` table.

    Attributes:
        c_terms: Polynomial terms of T_NS and of T_L. Here and for the other two orders, `"auto"`
            is a long series whose smoothness is inferred.
        w_terms: Polynomial terms of each noise wave.
        foreground: A name, a `MapForeground`, or a function `(freq, terms)` that returns one
            column for each term.
        foreground_terms: The number of its terms.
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
        noise: As `stated`, or `inferred`: each spectrum's level and trend, and a sky's correlation.
        drift: `none`, or `inferred`: the five curves change with time, and with the receiver's
            temperature where the spectra state it.
        sky_errors: `none`; `inferred`, to average over the standard hypotheses about the sky's
            error; a list of their names and of `Hypothesis` objects; or a mapping of names to odds.

    Examples:
        >>> orders = {"c_terms": "auto", "w_terms": "auto", "foreground_terms": "auto"}
        >>> settings = jaxcal.Settings(**orders, noise="inferred", sky_errors="inferred")
    """

    c_terms: int | Literal["auto"] = 6
    w_terms: int | Literal["auto"] = 5
    foreground: str | ForegroundBasis | ForegroundModel = "linlog"
    foreground_terms: int | Literal["auto"] = 5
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
    noise: Literal["stated", "inferred"] = "stated"
    drift: Literal["none", "inferred"] = "none"
    sky_errors: str | Sequence[str | Hypothesis] | Mapping[str, float] = "none"

    def __post_init__(self) -> None:
        cure = "scale the noise with observation.scale_noise, or pass a systematic of that size"
        numbers = self.cable_variance_factor, self.cable_phase_error
        refuse_traced(numbers, "a model's settings", cure)
        for name, choices in _CHOICES.items():
            _check_choice(name, getattr(self, name), choices)
        hypotheses = chosen_hypotheses(self.sky_errors)
        if not isinstance(self.sky_errors, str):
            listed = hypotheses if isinstance(self.sky_errors, Mapping) else self.sky_errors
            object.__setattr__(self, "sky_errors", tuple(listed))
        if self.foreground == "map":
            raise InputError('in Python, the foreground "map" is a jaxcal.model.MapForeground')
        if not callable(self.foreground) and not isinstance(self.foreground, ForegroundModel):
            _check_choice(
                "foreground", self.foreground, (*FOREGROUNDS, *_NONLINEAR_FOREGROUNDS, "map")
            )
        if not isinstance(self.signal, Signal):
            _check_choice("signal", self.signal, tuple(SIGNALS))
        for name in _ORDERS:
            if getattr(self, name) != AUTO:
                _check_terms(name, getattr(self, name), ', or "auto"')
            elif self.convention == "paper":
                raise InputError(
                    f'model.{name} = "auto" needs proper priors, and those of the paper convention '
                    'are flat; give a number of terms, or use convention = "normalised"'
                )
        if isinstance(self.foreground, MapForeground) and self.convention == "paper":
            raise InputError(
                'model.foreground = "map" cannot be used with model.convention = "paper", which '
                'has no priors for the errors of a map; use convention = "normalised"'
            )
        if self.drift == "inferred" and self.convention == "paper":
            raise InputError(
                'model.drift = "inferred" needs proper priors, and those of the paper convention '
                'are flat; use convention = "normalised"'
            )
        if self.foreground in _NONLINEAR_FOREGROUNDS and self.convention == "paper":
            raise InputError(
                f'model.foreground = "{self.foreground}" needs proper priors, and those of the '
                'paper convention are flat; use convention = "normalised"'
            )
        own_order = isinstance(self.foreground, ForegroundModel)
        if self.foreground_terms == AUTO and not (
            own_order or self.foreground in (*SMOOTH_FOREGROUNDS, *_NONLINEAR_FOREGROUNDS)
        ):
            raise InputError(
                'model.foreground_terms = "auto" needs a foreground that has any number of terms: '
                + " or ".join((*SMOOTH_FOREGROUNDS, "log_polynomial"))
            )
        orders = self.cables_simulated_with
        if not isinstance(orders, list | tuple) or len(orders) != 2:
            raise InputError(f"model.cables_simulated_with must be [c, w], not {orders!r}")
        for terms in orders:
            _check_terms("cables_simulated_with", terms)
        object.__setattr__(self, "cables_simulated_with", tuple(orders))
        if self.foreground in ("linphys", "physical") and self.foreground_terms not in (5, AUTO):
            raise InputError(
                f"{self.foreground} has five terms, but model.foreground_terms is "
                f"{self.foreground_terms}"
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


def _check_terms(name: str, value: object, otherwise: str = "") -> None:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not 0 < int(value) <= MAX_TERMS
    ):
        raise InputError(
            f"model.{name} must be a whole number from 1 to {MAX_TERMS}{otherwise}, not {value!r}"
        )
