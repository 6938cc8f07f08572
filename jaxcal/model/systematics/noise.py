"""Noise that is not as stated."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp

from jaxcal._arrays import Array, ArrayLike
from jaxcal.data.flagged import with_scaled_noise
from jaxcal.data.observation import Observation
from jaxcal.errors import InputError
from jaxcal.model.priors import Distribution, LogUniform, Normal, Uniform
from jaxcal.model.systematics.base import Systematic, Values
from jaxcal.model.systematics.gaussian import as_scale, per_source


class NoiseModel(Systematic):
    """Subclass it with `priors_of` and `factor_on`, and for correlated noise `correlation`.

    Each parameter belongs to one spectrum, and is always sampled.
    """

    multimodal: ClassVar[bool] = False
    needs: ClassVar[tuple[str, ...]] = ("variance",)
    #: Whether spectra with equally many parameters are treated alike, so can share one `vmap`.
    alike: ClassVar[bool] = False

    @abstractmethod
    def priors_of(self, source: str) -> Mapping[str, Any]:
        """The priors of one spectrum's parameters, by names that no other spectrum's have."""

    @abstractmethod
    def factor_on(self, source: str, freq: Array, values: Values) -> ArrayLike:
        """The factor on one spectrum's σ."""

    def correlation(self, source: str, values: Values) -> Array | None:
        """The correlation of neighbouring bins; that of bins n apart is its nth power."""
        return None

    def default_priors(self, observation: Observation) -> Mapping[str, Any]:
        return {k: prior for source in self.sources for k, prior in self.priors_of(source).items()}

    def across(self, sources: Sequence[str]) -> Systematic:
        return replace(self, sources=sources)

    def change_inputs(self, observation: Observation, values: Values) -> Observation:
        parts, spectra = {}, observation.spectra
        for source in self.sources:
            spectrum = spectra[source]
            parts[source] = with_scaled_noise(
                spectrum, self.factor_on(source, spectrum.freq, values)
            )
        return observation.with_parts(parts)


class NoiseLevel(NoiseModel):
    """A factor on each source's σ, log-uniform between the limits of `factor`. Always sampled.

    Examples:
        >>> NoiseLevel("sky", factor=[0.5, 3])
    """

    factor: Any = eqx.field(static=True, converter=as_scale, default=(0.2, 5.0))

    alike: ClassVar[bool] = True

    def __check_init__(self) -> None:
        if not isinstance(self.factor, Distribution):
            raise InputError(f"a noise level's factor must be [low, high], not {self.factor!r}")

    def priors_of(self, source: str) -> Mapping[str, Any]:
        return {per_source(self, "factor", source): self.factor}

    def factor_on(self, source: str, freq: Array, values: Values) -> ArrayLike:
        return values[per_source(self, "factor", source)]


class InferredNoise(NoiseModel):
    """What `noise = "inferred"` stands for: σ times level · exp(slope P₁ + curvature P₂).

    P are the Legendre polynomials across each spectrum. Neighbours in `correlated` ones correlate.
    """

    correlated: tuple[str, ...] = eqx.field(static=True, converter=tuple, default=())

    alike: ClassVar[bool] = True

    def priors_of(self, source: str) -> Mapping[str, Any]:
        priors: dict[str, Distribution] = {
            "level": LogUniform(0.03, 30.0),
            "slope": Normal(0.0, 0.5),
            "curvature": Normal(0.0, 0.3),
        }
        if source in self.correlated:
            priors["correlation"] = Uniform(-0.5, 0.9)
        return {f"{key}.{source}": prior for key, prior in priors.items()}

    def factor_on(self, source: str, freq: Array, values: Values) -> ArrayLike:
        x = (2 * freq - freq[0] - freq[-1]) / (freq[-1] - freq[0])
        trend = values[f"slope.{source}"] * x + values[f"curvature.{source}"] * (1.5 * x**2 - 0.5)
        return values[f"level.{source}"] * jnp.exp(trend)

    def correlation(self, source: str, values: Values) -> Array | None:
        return values.get(f"correlation.{source}")
