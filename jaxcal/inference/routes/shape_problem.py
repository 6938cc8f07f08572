"""The collapsed likelihood of the shape, posed for a sampler."""

import math

import jax
import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import Array, to_host
from jaxcal._compiled import Brief, Compiled, in_batches, mapped, on_device
from jaxcal.gaussian import Affine
from jaxcal.inference.estimation.collapse import Collapsed, Prepared, collapse_each
from jaxcal.inference.estimation.compression import Principal, ShapeLikelihood
from jaxcal.inference.estimation.estimate import Average, Estimate, parameter_values
from jaxcal.inference.estimation.members import Members, log_evidences, shape_draws, with_errors
from jaxcal.inference.estimation.runs import Run
from jaxcal.inference.estimation.shape_space import ShapeSpace
from jaxcal.inference.importance.adaptive import Plan
from jaxcal.inference.importance.splitmix import stream
from jaxcal.inference.importance.weights import log_standard_normal
from jaxcal.inference.methods.problem import Mode, Problem
from jaxcal.inference.running.job import Job
from jaxcal.model import Prior
from jaxcal.model.forward.forward import Forward

# The sampler averages over every fourth member. Its samples then choose among all of them.
_MEMBERS, _STEP = 256, 4
_SHAPES, _CURVES, _BATCH = 1024, 256, 1024
_RANKS = (12, 24, 40, 64)
# In ln L: how far the truncated average may scatter about the whole.
_CLOSE = 0.08


class ShapeProblem:
    """`error` is what the members add to that of ln Z. `problem` is for the sampler."""

    def __init__(self, prepared: Prepared, found: Estimate, job: Job) -> None:
        self._prepared = prepared
        self._top = found.with_signal.top
        self._job = job
        space = prepared.space
        average = found.with_signal
        varies = bool(prepared.groups.free.size or space.sky_errors.hypotheses)
        self.member_count = _MEMBERS if varies else 1
        self._members = to_host(_chosen((space, self.member_count), average))
        stacked = _collapsed(prepared, self._members.free, job)
        arguments = self._members, stacked, average, job.key_data()
        if varies:
            principal, self._t_ns, error, scatters = _averaged(space, *arguments)
            offset = found.log_evidence
            self.error = math.hypot(error, average.error)
            ranks = _ranks(principal.centre.size)
            rank = ranks[np.argmax(np.append(np.asarray(scatters)[:-1] < _CLOSE, True))]
        else:
            principal, self._t_ns = _alone(None, stacked)
            offset = (
                self._top.log_evidence - self._top.samples.log_evidence + found.check.log_factor
            )
            self.error = 0.0
            rank = 0
        principal = to_host(principal._replace(values=np.asarray(principal.values) + offset))
        self._every = on_device(principal.truncated(space, rank))
        likelihood = on_device(principal.truncated(space, rank, _STEP if varies else 1))

        def evaluate(points: np.ndarray) -> np.ndarray:
            job.evaluations += len(points)
            values = in_batches(mapped.bind(likelihood), _BATCH, np.asarray(points))
            return np.where(np.isnan(values), -np.inf, values)

        shapes = self._top.mode.shapes
        roots = np.linalg.cholesky(shapes.covariances)
        modes = map(Mode, np.asarray(shapes.centres), roots, shapes.log_masses.tolist())
        size = len(space.shape_prior.names)
        draws = np.asarray(average.inner[:, space.error_size :])
        self.problem = Problem(
            likelihood,
            to_host(space.shape_prior),
            evaluate,
            [mode for mode in modes if mode.log_mass > -np.inf],
            searched=np.arange(size),
            may_hide_modes=size > len(space.signal.names),
            draws=draws if found.has_enough_samples else None,
        )

    def completed(self, values: np.ndarray) -> tuple[np.ndarray, tuple, np.ndarray]:
        """For each shape: all the sampled parameters, what `draw_terms` needs, and ln L."""
        prepared = self._prepared
        complete = _completed.bind((self._every, self._members, self._t_ns))
        fill = _filled.bind((prepared.rows.forward, prepared.prior, self._top))

        def batch(shapes: np.ndarray, normal: np.ndarray) -> tuple:
            seed = self._job.key_data()
            sampled, t_ns, log_likelihood = complete(shapes, normal, seed)
            parameters, log_prior = fill(sampled, t_ns, seed)
            return parameters, sampled, np.asarray(log_likelihood) - np.asarray(log_prior)

        normal = np.asarray(self.problem.prior.to_normal(values))
        parameters, sampled, log_likelihood = in_batches(batch, _BATCH, values, normal)
        parameters[:, prepared.groups.shape] = values
        return parameters, sampled, log_likelihood


def _ranks(size: int) -> list[int]:
    return [*(rank for rank in _RANKS if rank < size), size]


def _collapsed(prepared: Prepared, free: np.ndarray, job: Job) -> Collapsed:
    """In batches of the size that the estimate used, so that nothing more is compiled."""
    batch = Plan(job.sampler.importance_samples, 0).groups
    if not free.shape[1]:
        return collapse_each(prepared, np.zeros((batch, 0)), np.array(False))
    return in_batches(lambda rows: collapse_each(prepared, rows, np.array(True)), batch, free)


@Brief
def _chosen(arguments: tuple[ShapeSpace, int], average: Average) -> Members:
    return Members.of(arguments[0], average, arguments[1])


@Brief
def _alone(_: None, stacked: Collapsed) -> tuple[Principal, Affine]:
    value, slope, curvature = stacked.quadratic
    no_differences = jnp.zeros((slope.shape[1], 0)), jnp.zeros((1, 0, 0))
    return Principal(0 * slope[0], value, slope.T, curvature[0], *no_differences), stacked.t_ns


@Compiled
def _averaged(
    space: ShapeSpace, members: Members, stacked: Collapsed, average: Average, seed: Array
) -> tuple[Principal, Affine, Array, Array]:
    """The members over their evidences, the error of those, and the scatter at each rank."""
    collapsed = with_errors(space, members, stacked)
    normal, log_ratios = shape_draws(space, average, _SHAPES, seed)
    draws = average.inner[:: max(len(average.inner) // (2 * _CURVES), 1), space.error_size :]
    anywhere, likely = jnp.split(space.at(jnp.vstack([normal, draws])), [_SHAPES])
    totals, error = log_evidences(collapsed, anywhere, log_ratios)
    quadratics = collapsed.quadratic._replace(value=collapsed.quadratic.value - totals)
    principal = Principal.of(quadratics, likely[::2])
    # The draws that chose the directions do not judge them.
    judges = likely[1::2]
    some = jax.tree.map(lambda leaf: leaf[_STEP // 2 :: _STEP], quadratics)
    whole = jax.nn.logsumexp(jax.lax.map(lambda each: each(judges), some), axis=0)
    scatters = [
        jnp.std(jax.nn.logsumexp(principal.truncated(space, rank, _STEP).terms(judges), 1) - whole)
        for rank in _ranks(principal.centre.size)[:-1]
    ]
    return principal, collapsed.t_ns, error, jnp.array([*scatters, 0.0])


@Compiled
def _completed(
    parts: tuple[ShapeLikelihood, Members, Affine], values: Array, normal: Array, seed: Array
) -> tuple[tuple[Array, Array, Array], Array, Array]:
    """A member and a T_NS for each shape, and the log density of the data and of that T_NS."""
    likelihood, members, t_ns = parts
    curves = jnp.nan_to_num(jax.vmap(likelihood.space.coordinates)(values))
    terms = likelihood.terms(curves)
    chosen = jax.random.categorical(stream(seed, 0), terms)
    mean, response, root = (jnp.asarray(each)[chosen] for each in t_ns)
    numbers = jax.random.normal(stream(seed, 1), mean.shape)
    draws = mean + jnp.sum(response * curves[:, None], 2) + jnp.sum(root * numbers[:, None], 2)
    log_volumes = jnp.sum(jnp.log(jnp.diagonal(root, axis1=1, axis2=2)), axis=1)
    density = jax.nn.logsumexp(terms, axis=1) + log_standard_normal(numbers) - log_volumes
    hypothesis, free, errors = (jnp.asarray(each)[chosen] for each in members)
    return (hypothesis, free, jnp.hstack([errors, normal])), draws, density


@Brief
def _filled(
    model: tuple[Forward, Prior, Run], sampled: tuple[Array, Array, Array], t_ns: Array, seed: Array
) -> tuple[Array, Array]:
    """The sampled parameters, and the log prior of their T_NS."""
    forward, prior, run = model
    is_drawn = np.ones(len(t_ns), dtype=bool)
    values = parameter_values(forward, prior, run, *sampled, is_drawn, stream(seed, 2))
    log_prior = prior.subset(np.arange(forward.c_terms)).log_prob(t_ns)
    values = jnp.asarray(values).at[:, : forward.c_terms].set(t_ns)
    return values, jnp.where(jnp.isfinite(log_prior), log_prior, np.inf)
