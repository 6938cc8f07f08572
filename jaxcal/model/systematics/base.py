"""The one interface for a systematic."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import equinox as eqx
import numpy as np

from jaxcal._arrays import Array, ArrayLike, Pytree
from jaxcal.data.observation import Observation
from jaxcal.errors import InputError, suggestion

Values = Mapping[str, Array]


def _as_names(sources: Any) -> tuple[str, ...]:
    names = tuple(sources) if isinstance(sources, list | tuple) else (sources,)
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError(
            f"a systematic's source must be a name or a list of names, not {sources!r}"
        )
    if len(set(names)) < len(names):
        raise InputError(f"a systematic names a source twice: {list(names)}")
    return names


class Systematic(Pytree):
    """Something about the instrument that is not known exactly.

    Subclass it, override one of `change_inputs`, `added_temperature` and `change_prediction`, and
    pass the `priors` of its parameters. Those with a Gaussian prior are linearised by autodiff
    and integrated out, unless `sampled` is set; the others are always sampled.

    Attributes:
        sources: The name, or names, of what it acts on: sources, `"sky"` or `"receiver"`.
        priors: For each parameter, `[low, high]`, `{"mean": ..., "sd": ...}` or a distribution.
        name: The prefix of its parameters' names in a result.
        sampled: Sample every parameter, with no linearisation.
    """

    sources: Sequence[str] = eqx.field(static=True, converter=_as_names)
    priors: Mapping[str, Any] = eqx.field(static=True, kw_only=True, default=(), converter=dict)
    name: str = eqx.field(static=True, kw_only=True, default="")
    sampled: bool = eqx.field(static=True, kw_only=True, default=False)

    #: Parameters that act through `spread` alone, and so leave the design matrix as it is.
    hyperparameters: ClassVar[tuple[str, ...]] = ()
    #: Whether parameters with limits may have several modes, and so need a global search.
    multimodal: ClassVar[bool] = True
    #: The arrays that each of `sources` must have.
    needs: ClassVar[tuple[str, ...]] = ()

    def change_inputs(self, observation: Observation, values: Values) -> Observation:
        """The true inputs, given the reported ones: see `Observation.replace`."""
        return observation

    def added_temperature(self, source: str, freq: Array, values: Values) -> ArrayLike:
        """Kelvin added to one of its sources, or to the sky ahead of the beam and the loss."""
        return 0.0

    def change_prediction(self, source: str, freq: Array, q: Array, values: Values) -> Array:
        """What is recorded where the model predicts `q`. A channel may depend on its own q only."""
        return q

    def default_priors(self, observation: Observation) -> Mapping[str, Any]:
        """Priors that the class itself supplies; `priors` adds to them and overrides them."""
        return {}

    def spread(self, observation: Observation, values: Values) -> Mapping[str, ArrayLike]:
        """Factors on the prior widths of Gaussian parameters, given the `hyperparameters`."""
        return {}

    def modes(self, observation: Observation, freq: Array) -> tuple[np.ndarray, Array] | None:
        """A short cut for errors that act channel by channel: `(leaders, modes)`.

        At `freq`, coefficient j has the effect of coefficient `leaders[j]` times `modes[:, j]`.
        """
        return None

    def first_guess(self, observation: Observation) -> Values:
        """Where to start linearising Gaussian parameters that may be far from their prior mean."""
        return {}

    def across(self, sources: Sequence[str]) -> "Systematic | None":
        """A version with its own parameters for each of many skies. By default they share them."""
        return None

    def revised(self, observation: Observation, residuals: Mapping[str, np.ndarray]) -> Self:
        """A better version of itself, given the best fit's residuals without it, in σ."""
        return self

    def log_prior_of_revision(self, observation: Observation) -> float:
        """The log prior probability of what `revised` chose, which the evidence must pay."""
        return 0.0

    def check(self, observation: Observation) -> None:
        """Refuse an observation that lacks what this acts on."""
        known = [*observation.spectra, *(["receiver"] if observation.receiver else [])]
        for source in self.sources:
            what = f"systematic {self.name!r} names {source!r}"
            if source not in known:
                raise InputError(f"{what}, an unknown source; {suggestion(source, known)}")
            if known.count(source) > 1:
                raise InputError(f"{what}, which is both a source and the receiver; rename it")
            if getattr(observation[source], "role", None) == "validation":
                raise InputError(f"{what}, a validation source, which is not fitted")
            if source not in observation.spectra and not self.overrides("change_inputs"):
                raise InputError(f"{what}, which has no spectrum, so only change_inputs acts on it")
            for array in self.needs:
                if getattr(observation[source], array, None) is None:
                    raise InputError(f"{what}, which has no {array}")

    def overrides(self, method: str) -> bool:
        """Whether the subclass has its own version of a method."""
        return getattr(type(self), method) is not getattr(Systematic, method)
