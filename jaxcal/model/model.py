"""A model of an observation: its prior, its likelihood and its predictions."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import Array, is_traced, namespace, serial_blas, to_host
from jaxcal._compiled import Compiled
from jaxcal.data.observation import Observation
from jaxcal.errors import InputError
from jaxcal.model import assembly
from jaxcal.model.cable_errors import cable_errors
from jaxcal.model.cables import prepared
from jaxcal.model.calibration import Calibration
from jaxcal.model.default_priors import check_prior_names, linear_prior
from jaxcal.model.design import Design
from jaxcal.model.forward import Forward
from jaxcal.model.gauss_newton import GaussianPrior, LeastSquares
from jaxcal.model.jittable import jittable
from jaxcal.model.likelihood import DirectLikelihood, Likelihood, log_noise_density
from jaxcal.model.precompute import fast_likelihood
from jaxcal.model.priors import Prior, as_distribution
from jaxcal.model.reference import find_anchor, least_squares
from jaxcal.model.settings import Settings
from jaxcal.model.systematics import Systematic

Parameters = Mapping[str, Any] | Array


class Model(eqx.Module):
    """The calibration, the sky, or both together, with the linear terms integrated out.

    Sampled parameters are given as a mapping, or as a vector in the order of `names`. A model can
    be built and used under `jit`, `vmap` and `grad`.

    Args:
        observation: The data.
        settings: The choices that define the model.
        priors: Changes to the default priors, by name: `[low, high]` or `{"mean":, "sd":}`.
        systematics: Errors of the instrument to infer along with the rest.
        calibration: Fit the sky alone, with this calibration held fixed.

    Attributes:
        prior: The prior of the sampled parameters.
        laboratory: In an isolated fit, the model whose best calibration is used.
    """

    settings: Settings = eqx.field(static=True)
    prior: Prior
    laboratory: "Model | None"
    _given: Observation
    _given_priors: tuple = eqx.field(static=True)
    _given_systematics: tuple[Systematic, ...]
    _linear_prior: GaussianPrior
    _direct: DirectLikelihood
    _likelihood: Likelihood

    @serial_blas()
    def __init__(
        self,
        observation: Observation,
        settings: Settings | None = None,
        *,
        priors: Mapping[str, Any] | None = None,
        systematics: Sequence[Systematic] = (),
        calibration: Calibration | None = None,
    ) -> None:
        _require_64_bits()
        if not isinstance(observation, Observation):
            raise InputError(f"a model needs an Observation, not a {type(observation).__name__}")
        self.settings = settings = settings or Settings()
        self._given = observation = to_host(observation)
        self._given_systematics = assembly.named(systematics, observation)
        priors = {k: as_distribution(f"priors.{k}", v) for k, v in (priors or {}).items()}
        self._given_priors = tuple(priors.items())
        paper, acting = settings.convention == "paper", list(self._given_systematics)

        self.laboratory = None
        if settings.sky == "isolated" and observation.sky is not None and observation.sources:
            self.laboratory, acting, priors = _split(observation, settings, priors, acting)
            calibration = calibration or self.laboratory._anchor_calibration()
        observation = prepared(observation, settings)
        if calibration is None and settings.cables == "inferred" and observation.sources:
            of_cables = cable_errors(observation, settings.cable_phase_error)
            acting = list(assembly.named([*of_cables, *acting], observation))

        forward = assembly.forward_model(observation, settings, priors, acting, calibration)
        own = [*forward.signal_model.names, *(slot.name for slot in forward.nuisance.slots)]
        check_prior_names(priors, own, paper)
        self.prior = assembly.sampled_prior(forward, self._given, priors, paper)
        self._linear_prior = linear_prior(priors, forward.linear_terms, paper)
        self._direct = find_anchor(forward, self.prior, self._linear_prior, paper)
        can_be_fast = self._direct.design is not None and not is_traced(self._direct)
        fast = (
            fast_likelihood(self._direct, self.prior)
            if settings.likelihood == "fast" and can_be_fast
            else None
        )
        self._likelihood = self._direct if fast is None else fast

    @property
    def observation(self) -> Observation:
        """The data as fitted, so with simulated cables or changed variances."""
        return self._forward.observation

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the sampled parameters, in order."""
        return self.prior.names

    @property
    def linear_names(self) -> tuple[str, ...]:
        """The names of the linear terms, in order."""
        terms = self._forward.linear_terms
        names = [f"{curve}_{i}" for curve, size in terms.items() for i in range(size)]
        return (*names, *(n for slot in self._forward.nuisance.integrated for n in slot.names))

    @property
    def is_fast(self) -> bool:
        """Whether the likelihood is on the fast path."""
        return not isinstance(self._likelihood, DirectLikelihood)

    @property
    def design(self) -> Design:
        """The design matrices, with any systematics held at their first solution."""
        return self._forward.design(self._direct.anchor.parameters, self._direct.anchor.linear)

    @jittable
    def log_prior(self, parameters: Parameters) -> Array:
        """The log prior density of the sampled parameters."""
        return self.prior.log_prob(self.prior.vector(parameters))

    @jittable
    def log_likelihood(self, parameters: Parameters) -> Array:
        """ln L with the linear terms integrated out; −∞ unless T_NS is positive."""
        return _evaluate(self._likelihood, self.prior.vector(parameters))

    @jittable
    def direct_log_likelihood(self, parameters: Parameters) -> Array:
        """`log_likelihood` by its definition, without the fast path."""
        return _evaluate(self._direct, self.prior.vector(parameters))

    @jittable
    def full_log_likelihood(self, parameters: Parameters, linear: Array) -> Array:
        """ln L of the sampled and the linear terms, with nothing integrated out or linearised."""
        forward, vector = self._forward, self.prior.vector(parameters)
        design = assembly.plain_design(forward, forward.inputs(vector, linear))
        t_ns = design.t_ns(vector[: forward.c_terms])
        residual = (design.q - forward.predict_rows(vector, linear)) * design.weight
        xp = namespace(residual, t_ns)
        value = log_noise_density(design, t_ns, self._direct.paper) - xp.sum(residual**2) / 2
        return xp.where(xp.all(t_ns > 0), value, -np.inf)

    @jittable
    def linear_log_prior(self, parameters: Parameters, linear: Array) -> Array:
        """The log prior density of the linear terms.

        In the `paper` convention the flat terms each count (2π)^−½, so that in both conventions
        `full_log_likelihood` times this integrates to `log_likelihood`.
        """
        widths = self._forward.nuisance.widths(self.observation, self.prior.vector(parameters))
        xp, prior = namespace(self._linear_prior, widths, linear), self._linear_prior
        weight = xp.concatenate([prior.weight, 1 / widths])
        pulls = (linear - xp.concatenate([prior.mean, 0 * widths])) * weight
        density = xp.log(xp.where(weight > 0, weight, 1.0)) - (pulls**2 + math.log(2 * math.pi)) / 2
        return xp.sum(density)

    @jittable
    def best_linear(self, parameters: Parameters) -> Array:
        """The most probable linear terms, given the sampled ones."""
        normal = np.zeros(len(self.linear_names))
        return _linear(self._likelihood, self.prior.vector(parameters), normal)

    @jittable
    def draw_linear(self, key: jax.Array, parameters: Parameters) -> Array:
        """One posterior draw of the linear terms, given the sampled ones."""
        normal = jax.random.normal(key, (len(self.linear_names),))
        return _linear(self._likelihood, self.prior.vector(parameters), normal)

    @jittable
    def calibration(
        self, parameters: Parameters, linear: Array | None = None
    ) -> Calibration | None:
        """The calibration; `linear` defaults to `best_linear`. None for a sky in kelvin."""
        linear = self.best_linear(parameters) if linear is None else linear
        return self._forward.calibration(self.prior.vector(parameters), linear)

    @jittable
    def predict(self, parameters: Parameters, linear: Array | None = None) -> dict[str, Array]:
        """Every spectrum by name; `linear` defaults to `best_linear`."""
        linear = self.best_linear(parameters) if linear is None else linear
        return self._forward.predict(
            self.prior.vector(parameters), linear, [*self.observation.spectra]
        )

    def __repr__(self) -> str:
        terms = ", ".join(f"{k} {v}" for k, v in self._forward.linear_terms.items() if v)
        extra, path = self._forward.nuisance.size, "fast" if self.is_fast else "direct"
        return (
            f"Model of {', '.join(self._forward.fitted)} "
            f"({self.settings.convention} convention, {path} path)\n"
            f"  sampled: {', '.join(self.names) or 'nothing'}\n"
            f"  integrated out: {terms}{f', systematics {extra}' if extra else ''}"
        )

    @property
    def _forward(self) -> Forward:
        return self._direct.forward

    def _anchor_calibration(self) -> Calibration | None:
        return self._forward.calibration(self._direct.anchor.parameters, self._direct.anchor.linear)

    def _least_squares(self, parameters: Array) -> LeastSquares:
        """The problem in [linear terms, T_NS], with the other sampled parameters held."""
        return least_squares(self._direct, self.prior, self._linear_prior, parameters)

    def _rebuilt(
        self,
        systematics: Sequence[Systematic] | None = None,
        calibration: Calibration | None = None,
    ) -> "Model":
        """The same model with other systematics, or with the sky at another calibration."""
        if calibration is None and isinstance(self._forward.receiver, Calibration):
            calibration = self._forward.receiver
        return Model(
            self._given,
            self.settings,
            priors=dict(self._given_priors),
            systematics=self._given_systematics if systematics is None else systematics,
            calibration=calibration,
        )


def _split(
    observation: Observation, settings: Settings, priors: dict, systematics: list[Systematic]
) -> tuple[Model, list[Systematic], dict]:
    """The laboratory's model of an isolated fit, and the systematics and priors left to the sky."""
    on_sky = [each for each in systematics if "sky" in each.sources]
    for each in systematics:
        if "receiver" in each.sources or ("sky" in each.sources and len(each.sources) > 1):
            raise InputError(
                f"systematic {each.name!r} affects both the laboratory and the sky, so it needs "
                'model.sky = "joint"; unless it is of the receiver, you can instead split it in two'
            )
    signal = getattr(settings.signal, "names", ())
    prefixes = tuple(f"{each.name}." for each in on_sky)
    for_sky = {k: v for k, v in priors.items() if k in signal or k.startswith(prefixes)}
    laboratory = Model(
        Observation(observation.receiver, observation.sources, band=observation.band),
        replace(settings, sky="joint"),
        priors={k: v for k, v in priors.items() if k not in for_sky},
        systematics=[each for each in systematics if "sky" not in each.sources],
    )
    assembly.named([*laboratory._forward.nuisance.systematics, *on_sky], observation)
    return laboratory, on_sky, {k: v for k, v in priors.items() if "." not in k} | for_sky


def _require_64_bits() -> None:
    if jnp.result_type(float) != np.float64:
        raise InputError(
            "jaxcal needs 64-bit floats: JAX is using 32-bit ones, which cannot hold a spectrum "
            'that is 1e5 times its noise. First run: jax.config.update("jax_enable_x64", True)'
        )


@Compiled
def _evaluate(likelihood: Likelihood, parameters: Array) -> Array:
    return likelihood(parameters)


@Compiled
def _linear(likelihood: Likelihood, parameters: Array, normal: Array) -> Array:
    return likelihood.with_linear(parameters, normal)[1]
