"""The systematics that `cables = "inferred"` stands for."""

import math
from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import is_traced
from jaxcal.data.measurements import Source, unflagged
from jaxcal.data.observation import Observation
from jaxcal.errors import InputError
from jaxcal.model.bases import legendre
from jaxcal.model.priors import Normal
from jaxcal.model.systematics import ReflectionError, Systematic
from jaxcal.model.systematics.base import Values

# Past 1%, an error's square is as large as good data's noise, and it cannot be linearised.
_AMPLITUDE = (1e-5, 1e-2)
_PHASE_TERMS = 5


class SharedPhaseError(Systematic):
    """One smooth error of rms `amplitude` radians, in the phase of all its sources' reflections.

    In the cables it mostly turns T_cos into T_sin, so the data cannot tell how large it is.
    """

    amplitude: float = eqx.field(static=True)

    def default_priors(self, observation: Observation) -> Mapping[str, Any]:
        return {"error": Normal(0.0, self.amplitude, _PHASE_TERMS)}

    def change_inputs(self, observation: Observation, values: Values) -> Observation:
        equal_shares = np.sqrt((2 * np.arange(_PHASE_TERMS) + 1) / _PHASE_TERMS)
        for source in self.sources:
            part = observation[source]
            modes = legendre(part.freq, observation.band, _PHASE_TERMS)
            turn = 1j * (modes @ (equal_shares * values["error"]))
            observation = observation.replace(source, s11=part.s11 * jnp.exp(turn))
        return observation


def cable_errors(observation: Observation, phase_error: float) -> list[Systematic]:
    """Each cable's own error, and unless `phase_error` is zero the one that they share."""
    own = _own_errors(observation)
    shared = SharedPhaseError(own.sources, float(phase_error), name="cables_phase")
    return [own, shared] if phase_error else [own]


def _own_errors(observation: Observation) -> ReflectionError:
    """Fractional errors in every cable's reflection, with one amplitude and length for all.

    A second reflection inside a cable of round-trip delay τ ripples at delays of order τ, so the
    model reaches to 3τ, or to eight turns across the band for a short cable.
    """
    cables = [source for source in observation.sources if source.role == "cable"]
    if is_traced([(cable.freq, cable.s11, cable.variance) for cable in cables]):
        raise InputError(
            'cables = "inferred" sizes its model from the cables, so they cannot be traced; '
            "build the model outside jit, or pass a ReflectionError with the lengths you want"
        )
    span = observation.band[1] - observation.band[0]
    turns = max(3 * span * max(map(_delay, cables)), 8.0)
    # Leave the data at least two bins for each coefficient. Whole turns keep the prior the same
    # for the same instrument, whatever the noise in its reflections.
    bins = min(int(unflagged(cable).sum()) for cable in cables)
    turns = max(min(math.ceil(turns), bins // 12, 40), 2)
    return ReflectionError(
        tuple(cable.name for cable in cables),
        amplitude=_AMPLITUDE,
        length=(float(span / (np.pi * turns)), span),
        fractional=True,
        name="cables",
    )


def _delay(cable: Source) -> float:
    """The round-trip delay in µs."""
    freq, s11 = cable.freq[unflagged(cable)], cable.s11[unflagged(cable)]
    return abs(float(np.median(np.angle(s11[1:] * s11[:-1].conj()) / np.diff(freq)))) / (2 * np.pi)
