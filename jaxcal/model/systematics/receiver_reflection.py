"""The reflection of a receiver that was never measured."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import Array, ArrayLike, is_traced
from jaxcal.data.observation import RECEIVER, Observation
from jaxcal.errors import InputError
from jaxcal.model.bases import legendre, series_length
from jaxcal.model.priors import LogUniform, Normal
from jaxcal.model.systematics.base import Systematic, Values
from jaxcal.model.systematics.receiver_guess import guess_receiver

_MOST_TERMS = 24
_WIDTH = 0.2
_DECAY = LogUniform(0.03, 3.0)


class ReceiverReflection(Systematic):
    """Infers Γr from the sources. Give the observation `Receiver.unmeasured(band)`.

    Its real and imaginary parts are Legendre series, whose term k has the width 0.2 exp(−decay k).
    The `decay` is inferred. Γr shows only in the harmonics of a cable's ripple, so it takes strong
    reflections of several sizes to tell it from T_cos and T_sin.
    """

    sources: Sequence[str] = eqx.field(static=True, default=(RECEIVER,), init=False)
    name: str = eqx.field(static=True, kw_only=True, default="receiver_s11")

    hyperparameters: ClassVar[tuple[str, ...]] = ("decay",)
    needs: ClassVar[tuple[str, ...]] = ("s11",)

    def check(self, observation: Observation) -> None:
        super().check(observation)
        if not is_traced(observation) and np.any(observation[RECEIVER].s11):
            raise InputError(
                "ReceiverReflection infers the whole reflection, so it needs "
                "Receiver.unmeasured(band); for an error in a measured one, use ReflectionError"
            )

    def default_priors(self, observation: Observation) -> Mapping[str, Any]:
        return {"decay": _DECAY, "terms": Normal(0.0, _WIDTH, 2 * _terms(observation))}

    def spread(self, observation: Observation, values: Values) -> Mapping[str, ArrayLike]:
        orders, decay = np.tile(np.arange(_terms(observation)), 2), values["decay"]
        return {"terms": jnp.exp(-decay * orders)}

    def modes(self, observation: Observation, freq: Array) -> tuple[np.ndarray, Array]:
        terms = _terms(observation)
        basis = legendre(freq, observation.band, terms)
        return np.repeat([0, terms], terms), jnp.tile(basis, (1, 2))

    def first_guess(self, observation: Observation) -> Values:
        if is_traced(observation):
            return {}
        found = guess_receiver(observation, _terms(observation))
        return {"terms": np.append(found.real, found.imag)}

    def change_inputs(self, observation: Observation, values: Values) -> Observation:
        receiver, (real, imag) = observation[RECEIVER], values["terms"].reshape(2, -1)
        series = legendre(receiver.freq, observation.band, real.size) @ (real + 1j * imag)
        return observation.replace(RECEIVER, s11=receiver.s11 + series)


def _terms(observation: Observation) -> int:
    """It depends on the channels and not on their flags, so that it is the same when traced."""
    return series_length(_MOST_TERMS, [np.ones(each.freq.size) for each in observation.sources])
