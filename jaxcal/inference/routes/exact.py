"""Every sampled parameter, under the exact likelihood."""

import math
from functools import cached_property

import jax
import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import Array
from jaxcal._compiled import Brief
from jaxcal.inference.estimation.groups import Groups
from jaxcal.inference.estimation.map_estimate import MapEstimate
from jaxcal.inference.methods.modes import mode_near
from jaxcal.inference.methods.problem import LogPosterior, Mode, Outcome, Problem
from jaxcal.inference.methods.table import SAMPLERS
from jaxcal.inference.methods.weights import moments
from jaxcal.inference.posterior import Posterior
from jaxcal.inference.routes.route import Draws, Evidence, Route
from jaxcal.inference.running.evaluation import evaluate
from jaxcal.inference.running.job import Job
from jaxcal.model import Model
from jaxcal.model.forward.nuisance import Role
from jaxcal.model.likelihood.direct import DirectLikelihood
from jaxcal.model.likelihood.linearisation import Point
from jaxcal.model.variants import relinearised

_CHEAP_TERMS = 48
_DRAWS_PER_HYPOTHESIS = 256


class ExactRoute(Route):
    """It starts from a `mode`, or better from `samples` of the sampled parameters, a row each."""

    def __init__(
        self, model: Model, mode: MapEstimate, job: Job, samples: np.ndarray | None = None
    ) -> None:
        prior = model.prior
        parameters = mode.best.parameters
        if not np.isfinite(prior.log_prob(parameters)):
            parameters = np.asarray(prior.from_normal(prior.to_normal(parameters)))
        best = Point(parameters, mode.best.linear)
        super().__init__(relinearised(model, best), best, job)
        self._groups = Groups.of(model.parts.forward)
        self._shapes = mode.shapes
        self._draws = None if samples is None else np.asarray(prior.to_normal(samples))
        if self._groups.costly.size:
            parameters = np.asarray(prior.from_normal(self._modes[0].centre))
        only = np.asarray(parameters[None, :])
        self.best = Point(parameters, evaluate(self.model, only, job)[1][0])

    @cached_property
    def _modes(self) -> list[Mode]:
        prior = self.model.prior
        shape = self._groups.shape
        masses = self._shapes.log_masses
        if self._draws is not None:
            first = Mode(*moments(self._draws), float(masses[0]))
        else:
            # A best fit on an edge is at infinity in these coordinates, where the mode is not.
            start = np.array(prior.to_normal(self.best.parameters))
            start[shape] = self._shapes.centres[0]
            first = mode_near(LogPosterior(self.model.parts.likelihood, prior), start)
        modes = [first]
        for centre, mass in zip(self._shapes.centres[1:], masses[1:], strict=True):
            moved = first.centre.copy()
            moved[shape] = centre
            modes += [Mode(moved, first.root, float(first.log_mass + mass - masses[0]))] * int(
                mass > -np.inf
            )
        return modes

    @cached_property
    def problem(self) -> Problem:
        """What a sampler is given."""
        model = self.model
        forward = model.parts.forward
        searched = forward.having(Role.SHAPE, Role.SKY_ERROR)
        return Problem(
            model.parts.likelihood,
            model.prior,
            lambda points: evaluate(model, points, self.job)[0],
            self._modes,
            ridged=forward.having(Role.WIDTH),
            searched=searched,
            may_hide_modes=searched.size > len(forward.signal_model.names),
            is_costly=not model.is_fast or forward.linear_size > _CHEAP_TERMS,
            draws=self._draws,
        )

    def run(self, method: str) -> Outcome:
        if self.model.names:
            return SAMPLERS[method](self.problem, self.job)
        nothing = np.asarray(self.best.parameters[None, :])
        value = evaluate(self.model, nothing, self.job)[0]
        return Outcome(Posterior((), nothing, np.ones(1), value), float(value[0]), 0.0)

    def draws(self, posterior: Posterior, count: int) -> Draws:
        points = posterior.values[self._picked(posterior, count)]
        normal = self.job.rng.standard_normal((count, self.model.parts.forward.linear_size))
        linear = evaluate(self.model, points, self.job, normal)[1]
        return Draws(points, linear, self._sky_errors(points, linear))

    def evidences(self, outcome: Outcome) -> list[Evidence]:
        """From each hypothesis's share of the likelihood, over the posterior."""
        forward = self.model.parts.forward
        errors = forward.sky_errors
        if not errors.hypotheses or outcome.log_evidence is None:
            return []
        points = outcome.posterior.values[self._picked(outcome.posterior, _DRAWS_PER_HYPOTHESIS)]
        normal = self.job.rng.standard_normal(
            (len(points), forward.linear_size + errors.most_modes)
        )
        values, curves = jax.device_get(_by_hypothesis(self.model.parts.direct, points, normal))
        values = values - np.logaddexp.reduce(values + errors.log_shares, axis=1, keepdims=True)
        evidences = []
        for index, column in enumerate(values.T):
            weights = np.exp(column - column.max())
            rows = self.job.rng.choice(len(points), len(points), p=weights / weights.sum())
            log_evidence = outcome.log_evidence + column.max() + math.log(weights.mean())
            error = float(weights.std() / weights.mean() / math.sqrt(len(points)))
            own = points[rows][:, self._groups.errors[errors.parameter_span(index)]]
            evidences.append(Evidence(index, float(log_evidence), error, own, curves[rows, index]))
        return evidences

    def _sky_errors(self, points: np.ndarray, linear: np.ndarray) -> np.ndarray:
        forward = self.model.parts.forward
        if not forward.sky_errors.hypotheses:
            return np.zeros((len(points), 0))
        return np.asarray(_each_sky_error(self.model.parts.direct, points, linear))


@Brief
def _each_sky_error(direct: DirectLikelihood, points: Array, linear: Array) -> Array:
    return jax.vmap(direct.rows.forward.sky_error)(points, linear)


@Brief
def _by_hypothesis(direct: DirectLikelihood, points: Array, normal: Array) -> tuple[Array, Array]:
    """At each point, ln L under each hypothesis, and a draw of its error."""
    forward = direct.rows.forward

    def at_point(arrays: tuple[Array, Array]) -> tuple[Array, Array]:
        parameters, numbers = arrays
        signal = forward.signal(parameters)

        def under(hypothesis: Array) -> tuple[Array, Array]:
            both = jnp.split(numbers, [forward.linear_size])
            value, linear = direct.under(hypothesis, parameters, signal, *both)
            return value, forward.sky_error(parameters, linear)

        return jax.lax.map(under, np.arange(len(forward.sky_errors.hypotheses)))

    return jax.lax.map(at_point, (points, normal))
