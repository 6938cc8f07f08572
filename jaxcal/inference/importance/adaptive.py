"""Rounds of importance sampling, which first teach the proposals and then count.

A round has `groups` draws of the hyperparameters, each of which costs a factorisation, and for each
a few dozen draws of the cheap *inner* parameters. Whether a round counts is decided before it is
drawn, or ln Z would be biased.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Float

from jaxcal._arrays import Array
from jaxcal._compiled import Brief, Compiled, repeat_while, when
from jaxcal.inference.importance.mixture import Mixture
from jaxcal.inference.importance.splitmix import stream
from jaxcal.inference.importance.surrogate import Hyperproposal, next_draws
from jaxcal.inference.importance.weights import (
    effective_size,
    error_of_mean,
    finite_or_lowest,
    log_standard_normal,
    resampled,
    tempered,
)

#: ln L of [group, draw, repeat] inner parameters, and a row of other numbers to keep with each. It
#: is given the hyperparameters, whether they vary, the inner parameters, and the round's number.
Evaluate = Callable[[Array, Array, Array, Array], tuple[Array, Array]]

_AT_MODE, _LEARNING, _COUNTING = range(3)
_PER_GROUP, _COMPONENTS = 32, 6
_MOST_AT_MODE, _MOST_LEARNING, _MOST_COUNTED, _LAST_RESTART = 7, 4, 8, 12
# Once this share of a round is effective, its proposal has been learnt.
_LEARNT = 0.3
# Below this share, a draw has found a new region. The count starts again, with that region known.
_SPOILT = 0.08
# An evidence far below its rivals' needs only this share of the effective samples.
_LEAST_NEED = 0.12


class Plan(NamedTuple):
    """The sizes of a run.

    Attributes:
        samples: How many it returns.
        inner: The number of inner parameters. The first `shared` cost more than the rest, so each
            draw of them serves several draws of the rest.
        extras: How many other numbers are kept with each sample.
        hyper: For each hyperparameter, a label that is the same for those that act together.
    """

    samples: int
    inner: int
    shared: int = 0
    extras: int = 0
    hyper: tuple[int, ...] = ()

    @property
    def groups(self) -> int:
        """The draws of the hyperparameters in a round."""
        return max(self.samples // (2 * _PER_GROUP), 48)

    @property
    def shape(self) -> tuple[int, int, int]:
        """A round's groups, draws in each, and repeats of each."""
        repeats = 4 if self.shared else 1
        return self.groups, _PER_GROUP // repeats, repeats


class Samples(NamedTuple):
    """Equally weighted samples, and the evidence."""

    hyper: Float[Array, "samples hyper"]
    inner: Float[Array, "samples inner"]
    log_likelihood: Float[Array, "samples"]
    extras: Float[Array, "samples extras"]
    log_evidence: Float[Array, ""]
    error: Float[Array, ""]
    effective: Float[Array, ""]
    effective_groups: Float[Array, ""]
    drawn: Float[Array, ""]
    evaluations: Float[Array, ""]


class _Progress(NamedTuple):
    round_: Array
    phase: Array
    in_phase: Array
    varies: Array
    is_running: Array
    renews: Array


class _Rounds(NamedTuple):
    """The rounds that count. `table` holds the inner parameters, ln L and the extras."""

    log_weights: Float[Array, "rounds groups draws"]
    table: Float[Array, "rounds groups draws columns"]
    hyper: Float[Array, "rounds groups hyper"]
    pool_errors: Float[Array, "rounds"]


class _State(NamedTuple):
    progress: _Progress
    rounds: _Rounds
    learnt: Mixture
    hyper: Hyperproposal | None


def importance_sample(
    evaluate: Evaluate,
    plan: Plan,
    first: Mixture,
    inert: Bool[Array, "inner"],
    hyper: Hyperproposal | None,
    seed: Array,
    rival: Array,
) -> Samples:
    """Sample from proposals that start as `first` and `hyper`.

    ln L must not depend on the `inert` parameters. `rival` is an ln Z that this one is added to.
    """
    inner_plan = plan._replace(extras=0, hyper=plan.hyper[:1])
    no_hyper = np.zeros((plan.groups, 0)), np.zeros(plan.groups), np.zeros(())

    def one_round(state: _State) -> _State:
        round_ = state.progress.round_
        varies = state.progress.varies
        outer = no_hyper if state.hyper is None else state.hyper[:3]
        inner, log_ratios = _draw(inner_plan, first, state.learnt, inert, seed, round_)
        evaluated = evaluate(outer[0], varies, inner, round_)
        progress, rounds, log_weights, heights = _record(
            plan, state.progress, state.rounds, outer, (inner, log_ratios), evaluated, rival
        )

        def learn(_: Mixture) -> Mixture:
            return _learn(inner_plan, inner, log_weights, seed, round_)

        def renew(last: Hyperproposal) -> Hyperproposal:
            return next_draws(plan.hyper, last, heights, seed, round_)

        learnt = when(progress.is_running, learn, state.learnt) if plan.inner else state.learnt
        renewed = None if state.hyper is None else when(progress.renews, renew, state.hyper)
        return _State(progress, rounds, learnt, renewed)

    last = repeat_while(lambda state: state.progress.is_running, one_round, _start(plan, hyper))
    return _finish(plan, last.progress, last.rounds, seed)


def _start(plan: Plan, hyper: Hyperproposal | None) -> _State:
    zero = np.array(0)
    progress = _Progress(zero, zero, zero, np.array(False), np.array(True), np.array(False))
    shape = (_MOST_COUNTED, plan.groups, _PER_GROUP)
    rounds = _Rounds(
        np.full(shape, -np.inf),
        np.zeros((*shape, plan.inner + 1 + plan.extras)),
        np.zeros((*shape[:2], len(plan.hyper))),
        np.zeros(_MOST_COUNTED),
    )
    nothing = Mixture.of_prior(plan.inner)
    unlearnt = Mixture(*(np.repeat(each, _COMPONENTS, axis=0) for each in nothing))
    return _State(progress, rounds, unlearnt._replace(shares=0 * unlearnt.shares), hyper)


@Compiled
def _draw(
    plan: Plan, first: Mixture, learnt: Mixture, inert: Array, seed: Array, round_: Array
) -> tuple[Array, Array]:
    """Inner parameters, and the logarithm of their prior over the proposal."""
    groups, draws, repeats = plan.shape
    if not plan.inner:
        return jnp.zeros((*plan.shape, 0)), jnp.zeros(plan.shape)
    proposal = learnt.guarded(0.15, 2.0).blended(first, 0.1)
    proposal = proposal._replace(shares=proposal.shares / proposal.shares.sum())
    proposal = proposal.with_prior_in(inert)
    points = proposal.draw(stream(seed, round_, 0), groups * draws, repeats, plan.shared)
    points = points.reshape(-1, plan.inner)
    log_ratios = log_standard_normal(points) - proposal.log_density(points)
    return points.reshape(*plan.shape, plan.inner), log_ratios.reshape(plan.shape)


@Compiled
def _learn(plan: Plan, inner: Array, log_weights: Array, seed: Array, round_: Array) -> Mixture:
    if plan.hyper:
        # The scatter between groups is flattened by itself, so that it does not blur each group.
        totals = jax.nn.logsumexp(log_weights, axis=(1, 2))
        shares = jnp.log(tempered(totals[:, None], plan.groups)[:, 0]) - totals
        log_weights = finite_or_lowest(log_weights + shares[:, None, None])
    weights = tempered(log_weights.reshape(-1, plan.shape[2]), 14 * plan.inner)
    points = inner.reshape(-1, plan.inner)
    return Mixture.fitted(points, weights.ravel(), _COMPONENTS, stream(seed, round_, 1))


@Brief
def _record(
    plan: Plan,
    progress: _Progress,
    rounds: _Rounds,
    outer: tuple[Array, Array, Array],
    inner: tuple[Array, Array],
    evaluated: tuple[Array, Array],
    rival: Array,
) -> tuple[_Progress, _Rounds, Array, Array]:
    """The next round's part, the rounds that count, this one's weights, and ln L of its groups."""
    hyper, hyper_ratios, pool_error = outer
    log_likelihood = finite_or_lowest(evaluated[0])
    given_hyper = log_likelihood + inner[1]
    heights = jax.nn.logsumexp(given_hyper, axis=(1, 2)) - math.log(_PER_GROUP)
    log_weights = given_hyper + hyper_ratios[:, None, None]
    table = jnp.concatenate([inner[0], log_likelihood[..., None], evaluated[1]], axis=3)
    newest = _Rounds(
        log_weights.reshape(plan.groups, _PER_GROUP),
        table.reshape(plan.groups, _PER_GROUP, -1),
        hyper,
        pool_error,
    )
    count = jnp.where(progress.phase == _COUNTING, progress.in_phase, 0) + 1
    rounds = jax.tree.map(lambda old, new: old.at[count - 1].set(new), rounds, newest)
    is_old = (np.arange(_MOST_COUNTED) >= count)[:, None, None]
    rounds = rounds._replace(log_weights=jnp.where(is_old, -np.inf, rounds.log_weights))
    progress_after = _decide(plan, progress, rounds, count, rival)
    return progress_after, rounds, log_weights, jnp.where(progress.varies, heights, -np.inf)


def _decide(
    plan: Plan, progress: _Progress, rounds: _Rounds, count: Array, rival: Array
) -> _Progress:
    weights, log_evidence = _normalised(plan, rounds, count)
    by_group = effective_size(weights.sum(axis=2).ravel()) / (count * plan.groups)
    by_sample = effective_size(weights.ravel()) / (count * weights[0].size)
    efficiency = jnp.where(progress.varies, by_group, by_sample * (2 if plan.shared else 1))
    need = jnp.clip(jnp.exp(log_evidence - rival), _LEAST_NEED, 1.0)
    done = progress.in_phase + 1
    is_minor = need < 0.3
    most = jnp.where(progress.varies, _MOST_LEARNING, 4 if plan.hyper else _MOST_AT_MODE)
    most = jnp.where(is_minor & bool(plan.hyper), 2, most)
    is_learnt = (efficiency > _LEARNT) | (done >= most)
    is_counting = progress.phase == _COUNTING
    after_mode = _LEARNING if plan.hyper else _COUNTING
    phase = jnp.where(is_learnt, jnp.where(progress.varies, _COUNTING, after_mode), progress.phase)
    phase = jnp.where(is_counting, _COUNTING, phase)
    wanted = (0.8 if plan.shared else 1.4) if plan.hyper else 0.6
    if plan.hyper and not plan.inner:
        wanted = 6.0  # The hyperparameters are then all that is sampled, and no second run follows.
    is_enough = (count * efficiency > wanted * need) & (count >= jnp.ceil(2 * need))
    is_running = ~(is_counting & (is_enough | (count >= jnp.where(is_minor, 3, _MOST_COUNTED))))
    is_spoilt = is_running & ~is_minor & (efficiency < _SPOILT) & (progress.round_ < _LAST_RESTART)
    in_phase = jnp.where((phase != progress.phase) | (is_counting & is_spoilt), 0, done)
    varies = (phase != _AT_MODE) & bool(plan.hyper)
    return _Progress(progress.round_ + 1, phase, in_phase, varies, is_running, varies & is_running)


def _normalised(plan: Plan, rounds: _Rounds, count: Array) -> tuple[Array, Array]:
    total = jax.nn.logsumexp(rounds.log_weights)
    return jnp.exp(rounds.log_weights - total), total - jnp.log(count * plan.groups * _PER_GROUP)


@Brief
def _finish(plan: Plan, progress: _Progress, rounds: _Rounds, seed: Array) -> Samples:
    count = progress.in_phase
    weights, log_evidence = _normalised(plan, rounds, count)
    by_group = weights.sum(axis=2).ravel()
    rows = resampled(weights.ravel(), plan.samples, stream(seed, progress.round_, 0))
    table = rounds.table.reshape(weights.size, -1)[rows]
    pools = jnp.where(np.arange(_MOST_COUNTED) < count, rounds.pool_errors, 0.0)
    variance = error_of_mean(by_group, count * plan.groups) ** 2 + jnp.sum((pools / count) ** 2)
    return Samples(
        rounds.hyper.reshape(by_group.size, len(plan.hyper))[rows // _PER_GROUP],
        table[:, : plan.inner],
        table[:, plan.inner],
        table[:, plan.inner + 1 :],
        log_evidence,
        jnp.sqrt(variance),
        effective_size(weights.ravel()),
        effective_size(by_group),
        count * float(weights[0].size),
        progress.round_ * float(weights[0].size),
    )
