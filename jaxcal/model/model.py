"""A model of an observation: its prior, its likelihood and its predictions."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import Array, is_traced, require_64_bits, serial_blas, to_host
from jaxcal._compiled import Brief, Compiled
from jaxcal._display import Table, notebook_html
from jaxcal.data.observation import RECEIVER, Observation
from jaxcal.errors import InputError, some_of
from jaxcal.gaussian import FLAT
from jaxcal.model import assembly
from jaxcal.model.cables import at_bin_centres, prepared
from jaxcal.model.calibration import Calibration
from jaxcal.model.forward.design import Design, dense_design
from jaxcal.model.forward.forward import Forward
from jaxcal.model.forward.noise import fitted_noise
from jaxcal.model.jittable import jittable
from jaxcal.model.likelihood.direct import DirectLikelihood, Likelihood
from jaxcal.model.likelihood.first_solution import first_solution
from jaxcal.model.likelihood.linearisation import Linearisation
from jaxcal.model.likelihood.linearise import paper_term
from jaxcal.model.parts import Given, Parts
from jaxcal.model.priors import Prior
from jaxcal.model.priors.defaults import as_priors
from jaxcal.model.settings import Settings
from jaxcal.model.size import check_size
from jaxcal.model.systematics import ReceiverReflection, Systematic
from jaxcal.model.systematics.earlier_calibration import without_calibration_ids

Parameters = Mapping[str, Any] | Array

_MOST_ROWS = 40
_MOST_LISTED = 24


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
        parts: Its insides, which may change from one release to the next.

    Examples:
        >>> settings = jaxcal.Settings(foreground_terms=6)
        >>> model = jaxcal.Model(observation, settings, priors={"nu0": [70, 90]})  # MHz.
        >>> result = jaxcal.fit(model)
        >>> model.log_likelihood(result.best_fit)
    """

    settings: Settings = eqx.field(static=True)
    prior: Prior
    laboratory: "Model | None"
    parts: Parts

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
        require_64_bits()
        if not isinstance(observation, Observation):
            raise InputError(f"a model needs an Observation, not a {type(observation).__name__}")
        self.settings = settings = settings or Settings()
        check_size(observation, settings)
        paper, priors = settings.convention == "paper", as_priors(priors)
        observation = without_calibration_ids(observation)
        observation = to_host(at_bin_centres(observation) if paper else observation)
        given = Given(observation, tuple(priors.items()), assembly.named(systematics, observation))

        self.laboratory, acting = None, list(given.systematics)
        if settings.sky == "isolated" and observation.skies and observation.sources:
            self.laboratory, acting, priors = _split(observation, settings, priors, acting)
            first = self.laboratory.parts.rows
            calibration = calibration or first.forward.calibration(*first.point)
        fitted = prepared(observation, settings)
        forward = assembly.forward_model(fitted, settings, priors, acting, calibration)
        self.prior = assembly.sampled_prior(forward, observation, priors, paper)
        rows = first_solution(forward, self.prior, paper)
        if forward.sky_errors.hypotheses:
            brightness = assembly.sky_brightness(forward, rows.point.linear)
            self.prior = assembly.sampled_prior(forward, observation, priors, paper, brightness)
        self.parts = Parts.of(given, rows, self.prior, settings)

    @property
    def observation(self) -> Observation:
        """The data as fitted, so with simulated cables or changed variances."""
        return self.parts.forward.observation

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the sampled parameters, in order."""
        return self.prior.names

    @property
    def linear_names(self) -> tuple[str, ...]:
        """The names of the linear terms, in order."""
        return self.parts.forward.linear_names

    @property
    def is_fast(self) -> bool:
        """Whether the likelihood is on the fast path."""
        return not isinstance(self.parts.likelihood, DirectLikelihood)

    @property
    def design(self) -> Design:
        """The design matrices, with any systematics held at their first solution."""
        return dense_design(self.parts.forward, *self.parts.rows.point)

    @jittable
    def log_prior(self, parameters: Parameters) -> Array:
        """The log prior density of the sampled parameters."""
        return self.prior.log_prob(self.prior.vector(parameters))

    @jittable
    def log_likelihood(self, parameters: Parameters) -> Array:
        """ln L with the linear terms integrated out; −∞ unless T_NS is positive."""
        return _evaluate(self.parts.likelihood, self.prior.vector(parameters))

    @jittable
    def direct_log_likelihood(self, parameters: Parameters) -> Array:
        """`log_likelihood` by its definition, without the fast path."""
        return _evaluate(self.parts.direct, self.prior.vector(parameters))

    @jittable
    def full_log_likelihood(self, parameters: Parameters, linear: Array) -> Array:
        """ln L of the sampled and the linear terms, with nothing integrated out or linearised."""
        return _full(self.parts.rows, self.prior.vector(parameters), jnp.asarray(linear))

    @jittable
    def linear_log_prior(self, parameters: Parameters, linear: Array) -> Array:
        """The log prior density of the linear terms.

        In the `paper` convention the flat terms each count (2π)^−½, so that in both conventions
        `full_log_likelihood` times this integrates to `log_likelihood`.
        """
        vectors = self.prior.vector(parameters), jnp.asarray(linear)
        return to_host(_linear_prior(self.parts.forward, *vectors))[()]

    @jittable
    def best_linear(self, parameters: Parameters) -> Array:
        """The most probable linear terms, given the sampled ones."""
        normal = np.zeros(len(self.linear_names))
        return _linear(self.parts.likelihood, self.prior.vector(parameters), normal)

    @jittable
    def draw_linear(self, key: jax.Array, parameters: Parameters) -> Array:
        """One posterior draw of the linear terms, given the sampled ones."""
        normal = jax.random.normal(key, (len(self.linear_names),))
        return _linear(self.parts.likelihood, self.prior.vector(parameters), normal)

    @jittable
    def calibration(
        self, parameters: Parameters, linear: Array | None = None
    ) -> Calibration | None:
        """The calibration; `linear` defaults to `best_linear`. None for a sky in kelvin."""
        linear = self.best_linear(parameters) if linear is None else linear
        return self.parts.forward.calibration(self.prior.vector(parameters), linear)

    @jittable
    def predict(self, parameters: Parameters, linear: Array | None = None) -> dict[str, Array]:
        """Each spectrum by name, in q or a calibrated sky's kelvin; by default at `best_linear`."""
        linear = self.best_linear(parameters) if linear is None else linear
        return self.parts.forward.predict(
            self.prior.vector(parameters), linear, [*self.observation.spectra]
        )

    def __repr__(self) -> str:
        forward, path = self.parts.forward, "fast" if self.is_fast else "direct"
        series = (*forward.receiver.t_ns_terms, *forward.receiver.terms, *forward.foreground.terms)
        series += forward.foreground.departures
        terms = [f"{each.name} {each.size}" for each in series]
        terms += [f"systematics {forward.nuisance.size}"] if forward.nuisance.size else []
        return (
            f"Model of {some_of(forward.fitted, _MOST_LISTED)} "
            f"({self.settings.convention} convention, {path} path)\n"
            f"  sampled: {some_of(self.names, _MOST_LISTED) or 'nothing'}\n"
            f"  integrated out: {', '.join(terms)}"
        )

    def _repr_html_(self) -> str | None:
        if is_traced(self) or np.ndim(self.prior.start) != 1:
            return None
        heading, _, *rest = repr(self).splitlines()
        rows = [[name, str(prior)] for name, prior in self.prior.distributions.items()]
        if len(rows) > _MOST_ROWS:
            rows[_MOST_ROWS:] = [[f"and {len(rows) - _MOST_ROWS} more", ""]]
        return notebook_html([heading, Table(("Sampled", "Prior"), rows, words=2), *rest])


def _split(
    observation: Observation, settings: Settings, priors: dict, systematics: list[Systematic]
) -> tuple[Model, list[Systematic], dict]:
    """The laboratory's model of an isolated fit, and the systematics and priors left to the sky."""
    skies = set(observation.skies)
    on_sky = [each for each in systematics if skies & set(each.sources)]
    for each in systematics:
        # The sky is seen through an inferred reflection, which comes with the calibration.
        of_receiver = RECEIVER in each.sources and not isinstance(each, ReceiverReflection)
        if of_receiver or (skies & set(each.sources) and set(each.sources) - skies):
            raise InputError(
                f"systematic {each.name!r} affects both the laboratory and the sky, so it needs "
                'model.sky = "joint"; unless it is of the receiver, you can instead split it in two'
            )
    signal = getattr(settings.signal, "names", ())
    owners = ("foreground", "departure", "map", "sky_errors", *(each.name for each in on_sky))
    prefixes = tuple(f"{owner}." for owner in owners)
    for_sky = {
        k: v
        for k, v in priors.items()
        if k in signal or k.startswith(prefixes) or k.endswith(tuple(f".{sky}" for sky in skies))
    }
    laboratory = Model(
        Observation(observation.receiver, observation.sources, band=observation.band),
        replace(settings, sky="joint"),
        priors={k: v for k, v in priors.items() if k not in for_sky},
        systematics=[each for each in systematics if not skies & set(each.sources)],
    )
    assembly.named([*laboratory.parts.forward.nuisance.systematics, *on_sky], observation)
    return laboratory, on_sky, {k: v for k, v in priors.items() if "." not in k} | for_sky


@Compiled
def _evaluate(likelihood: Likelihood, parameters: Array) -> Array:
    return likelihood(parameters)


@Compiled
def _full(rows: Linearisation, parameters: Array, linear: Array) -> Array:
    forward = rows.forward
    q, weight = forward.measured(parameters, linear)
    noise = fitted_noise(forward, parameters, replace(rows.rows, weight=weight), forward.fitted)
    white = noise((q - forward.predict_rows(parameters, linear))[:, None])
    t_ns = forward.t_ns_in_rows(parameters, linear)
    value = noise.log_density - jnp.sum(white**2) / 2
    value = value + (paper_term(weight, t_ns) if rows.paper else 0.0)
    return jnp.where(jnp.all(t_ns > 0), value, -np.inf)


@Brief
def _linear_prior(forward: Forward, parameters: Array, linear: Array) -> Array:
    widths = forward.widths(parameters)
    pulls = (linear - forward.means()) / widths
    heights = -jnp.log(jnp.where(widths < FLAT, widths, 1.0))
    return jnp.sum(heights - (pulls**2 + math.log(2 * math.pi)) / 2)


@Compiled
def _linear(likelihood: Likelihood, parameters: Array, normal: Array) -> Array:
    return likelihood.with_linear(parameters, normal)[1]
