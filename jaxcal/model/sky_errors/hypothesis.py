"""The interface of a hypothesis about the sky's error."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar

from jaxtyping import Float

from jaxcal._arrays import Array
from jaxcal.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Hypothesis(ABC):
    """A Gaussian error in the antenna's temperature, whose covariance has a few parameters.

    Subclass it with a `name`, `priors` and `modes`, and list it in `Settings.sky_errors`. Its
    parameters go by `sky_errors.NAME.PARAMETER`, in a result and in a model's `priors`.

    Attributes:
        odds: Its prior odds against the other hypotheses.
    """

    name: ClassVar[str]
    odds: float = 1.0

    def __post_init__(self) -> None:
        odds = self.odds
        if isinstance(odds, bool) or not isinstance(odds, Real) or not 0 < float(odds) < math.inf:
            raise InputError(f"the odds of a hypothesis must be a positive number, not {odds!r}")

    @abstractmethod
    def priors(self, band: tuple[float, float], brightness: float) -> Mapping[str, Any]:
        """The prior of each parameter, for a sky of `brightness` kelvin at the band's centre."""

    @abstractmethod
    def modes(
        self, freq: Float[Array, "freq"], values: Mapping[str, Array]
    ) -> Float[Array, "freq modes"]:
        """M in kelvin, written with `jax.numpy`. The error is M z, for standard normal z."""
