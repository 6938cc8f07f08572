"""blackjax's nested slice sampling, for any likelihood on the unit cube."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import Array
from jaxcal._compiled import Compiled, in_batches, mapped, standalone
from jaxcal.errors import InferenceError
from jaxcal.inference.importance.splitmix import SPLITMIX
from jaxcal.inference.methods.nested.evidence import Shells
from jaxcal.inference.running.job import Job
from jaxcal.inference.running.progress import reporting
from jaxcal.inference.sampler import Sampler

BATCH = 128
# Stop when the live points hold this share of the evidence, in logarithms. They are then counted.
_REMAINING = -3.0
_SMALLEST_LOG_VOLUME = -2000.0
_SMALLEST_SPREAD = 1e-14
_DEAD_POINTS_PER_CALL = 1024
_MOST_PRIOR_DRAWS = 2000
_TIE_BREAK = 1e-10
# With fewer, ln Z scatters more than its stated error on the signal's thin, curved contours.
_FEWEST_SLICES = 48
_LOG_ZERO = -1e30
_FIRST_SHRINKS, _FEWEST_SHRINKS, _MOST_SHRINKS = 5, 3, 60


class Live(NamedTuple):
    """The state between steps."""

    key_data: Array
    cube: Array
    log_likelihood: Array
    birth: Array
    log_volume: Array
    log_evidence: Array
    evaluations: Array
    shrinks: Array
    done: Array


class Plan(NamedTuple):
    """The sizes that the compiled loop depends on."""

    deleted: int
    slices: int
    steps_per_call: int

    @classmethod
    def of(cls, sampler: Sampler, target: Callable, dimensions: int) -> "Plan":
        """The plan for a sampler's settings. Nearly round contours need half the slices."""
        slices = max(sampler.slices_per_dimension * dimensions, _FEWEST_SLICES)
        slices = slices // 2 if getattr(target, "is_round", False) else slices
        return cls(sampler.batch, slices, max(_DEAD_POINTS_PER_CALL // sampler.batch, 1))


@standalone
def _untied(value: Array, cube: Array) -> Array:
    """Order the points of a plateau, which nested sampling cannot cross otherwise."""
    # Some likelihoods write zero as a huge negative number; anesthetic reads those as −∞ too.
    finite = (value > _LOG_ZERO) & (value < np.inf)
    size = 1 + jnp.abs(jnp.where(finite, value, 0.0))
    return jnp.where(finite, value + _TIE_BREAK * size * cube[..., 0], -np.inf)


def batched(target: Callable, job: Job) -> Callable[[np.ndarray], np.ndarray]:
    """The target at each row of points of the cube, compiled."""

    def values(cubes: np.ndarray) -> np.ndarray:
        job.evaluations += len(cubes)
        return in_batches(mapped.bind(target), BATCH, cubes)

    return values


def start(
    evaluate: Callable[[np.ndarray], np.ndarray], dimensions: int, job: Job
) -> tuple[Live, float]:
    """The first live points, and the share of the prior in which the likelihood is finite."""
    wanted = job.sampler.live_points
    cubes: list[np.ndarray] = []
    values: list[np.ndarray] = []
    while sum(np.isfinite(batch).sum() for batch in values) < wanted:
        if len(values) == _MOST_PRIOR_DRAWS or (len(values) == 200 and np.max(values) == -np.inf):
            raise InferenceError(
                f"ln L is −∞ or NaN at nearly all of {len(values) * wanted} draws from the prior; "
                "check the likelihood, or narrow the prior to where it is defined"
            )
        cubes.append(job.rng.random((wanted, dimensions)))
        batch = evaluate(cubes[-1])
        if np.any(batch == np.inf):
            raise InferenceError("ln L is +∞ in part of the prior, so the evidence is infinite")
        values.append(np.asarray(_untied(batch, cubes[-1])))
    cube, value = np.concatenate(cubes), np.concatenate(values)
    keep = np.flatnonzero(np.isfinite(value))[:wanted]
    numbers = (
        np.array(0.0),
        np.array(-np.inf),
        np.array(0),
        np.array(_FIRST_SHRINKS),
        np.array(False),
    )
    live = Live(job.key_data(), cube[keep], value[keep], np.full(wanted, -np.inf), *numbers)
    return live, float(np.mean(np.isfinite(value)))


@standalone
def _is_stuck(cube: Array, log_volume: Array) -> Array:
    """Whether the live points are as close as floats allow, or have been closing for ever."""
    return (jnp.min(jnp.ptp(cube, axis=0)) < _SMALLEST_SPREAD) | (log_volume < _SMALLEST_LOG_VOLUME)


def _next_shrinks(shrinks: Array, accepted: Array) -> Array:
    """How often a slice may shrink before it gives up, which leaves its point where it was.

    The chains run in step, so without a limit every slice would cost as much as the slowest. The
    limit rises until most slices succeed, even in the chain that finds it hardest.
    """
    typical, worst = jnp.mean(accepted), jnp.min(jnp.mean(accepted, axis=1))
    change = jnp.where((typical > 0.88) & (worst > 0.5), -1, 0)
    change = jnp.where((typical < 0.75) | (worst < 0.3), 1 + shrinks // 4, change)
    return jnp.clip(shrinks + change, _FEWEST_SHRINKS, _MOST_SHRINKS)


def advance(target: Callable, live: Live, plan: Plan) -> tuple[Live, Array, Array]:
    """Run up to `plan.steps_per_call` steps on the device.

    Returns the state, a table of [cube, ln L, birth] for each step, and the number of steps.
    """
    from blackjax.mcmc import slice as slice_sampling
    from blackjax.ns import base, from_mcmc, nss

    count, dimensions = live.cube.shape

    def log_prior(cube: Array) -> Array:
        return jnp.where(jnp.all((cube > 0) & (cube < 1)), 0.0, -jnp.inf)

    def bracket(key: Array, *_: Any) -> tuple[Any, ...]:
        # Stepping out is not needed when the bracket is wider than the live points. Without it
        # the likelihood is compiled once instead of five times, and evaluated half as often.
        width = 1.25 * math.sqrt(dimensions + 2)
        left = -width * jax.random.uniform(key)
        return left, left + width, 0, lambda _: jnp.asarray(True)

    particle = partial(
        base.init_state_strategy,
        logprior_fn=log_prior,
        loglikelihood_fn=lambda cube: _untied(target(cube), cube),
    )
    delete = partial(base.delete_fn, num_delete=plan.deleted)
    log_volumes = -np.cumsum(1 / np.arange(count, count - plan.deleted, -1))
    log_shells = np.log(-np.diff(np.exp(log_volumes), prepend=1.0))

    def step(carry: tuple[Live, jax.Array, jax.Array]) -> tuple[Live, jax.Array, jax.Array]:
        live, table, steps = carry
        key, step_key = jax.random.split(
            jax.random.wrap_key_data(jnp.asarray(live.key_data), impl=SPLITMIX)
        )
        centred = live.cube - live.cube.mean(axis=0, keepdims=True)
        covariance = centred.T @ centred / count
        factor = jnp.linalg.cholesky(covariance + jnp.diag(1e-12 * jnp.diag(covariance) + 1e-300))
        particles = base.StateWithLogLikelihood(
            live.cube, jnp.zeros(count), live.log_likelihood, live.birth
        )
        slices = slice_sampling.build_kernel(interval=bracket, max_shrinkage=live.shrinks)
        move = nss.slice_constrained_step(particle, slices, nss.covariance_proposal)
        replace = from_mcmc.update_with_mcmc_take_last(move, plan.slices, plan.deleted)
        kernel = base.build_kernel(delete, partial(replace, covariance_factor=factor))
        (alive,), (dead, moves) = kernel(step_key, base.NSState(particles))

        gained = jax.nn.logsumexp(dead.loglikelihood + log_shells) + live.log_volume
        log_evidence = jnp.logaddexp(live.log_evidence, gained)
        log_volume = live.log_volume + log_volumes[-1]
        remaining = jax.nn.logsumexp(alive.loglikelihood) - math.log(count) + log_volume
        live = Live(
            jax.random.key_data(key),
            alive.position,
            alive.loglikelihood,
            alive.loglikelihood_birth,
            log_volume,
            log_evidence,
            live.evaluations + jnp.sum(moves.num_shrink),
            _next_shrinks(live.shrinks, moves.is_accepted),
            (remaining - log_evidence < _REMAINING) | _is_stuck(alive.position, log_volume),
        )
        row = jnp.column_stack([dead.position, dead.loglikelihood, dead.loglikelihood_birth])
        return live, table.at[steps].set(row), steps + 1

    table = jnp.zeros((plan.steps_per_call, plan.deleted, dimensions + 2))
    return jax.lax.while_loop(
        lambda carry: ~carry[0].done & (carry[2] < plan.steps_per_call),
        step,
        (live, table, jnp.asarray(0)),
    )


@Compiled
def _advance(problem: tuple[Callable, Plan], live: Live) -> tuple[Live, Array, Array]:
    return advance(problem[0], live, problem[1])


def finish(live: Live, dead: Sequence[np.ndarray], finite_share: float, job: Job) -> Shells:
    """The run, from its last state and its tables of dead points."""
    if _is_stuck(live.cube, live.log_volume):
        raise InferenceError(
            f"nested sampling had not converged at e^{live.log_volume:.0f} of the prior's "
            "volume; the likelihood is probably unbounded, or the prior far too wide"
        )
    job.evaluations += int(live.evaluations)
    last = np.column_stack([live.cube, live.log_likelihood, live.birth])
    return Shells.of(np.vstack([*dead, last]), finite_share, len(last))


def run(target: Callable, dimensions: int, job: Job, stage: str = "nested") -> Shells:
    """Sample a likelihood on the unit cube."""
    live, finite_share = start(batched(target, job), dimensions, job)
    steps_from, dead = _advance.bind((target, Plan.of(job.sampler, target, dimensions))), []
    if (saved := job.restore(stage)) is not None:
        live, dead = Live(*(saved[name] for name in Live._fields)), [saved["dead"]]
    with reporting(job.progress, "Nested sampling") as report:
        while not live.done:
            live, table, steps = jax.device_get(steps_from(live))
            dead.append(table[:steps].reshape(-1, dimensions + 2))
            report(f"{sum(map(len, dead))} dead points, ln X = {live.log_volume:.1f}")
            if job.is_due():
                job.keep(stage, live._asdict() | {"dead": np.vstack(dead)})
    return finish(live, dead, finite_share, job)
