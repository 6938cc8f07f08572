"""The posterior and the evidence under each hypothesis, with a signal and without."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxcal._arrays import Array
from jaxcal._compiled import Brief, Compiled, scan
from jaxcal.inference.estimation.collapse import Collapsed, collapse_each, prepare
from jaxcal.inference.estimation.error_terms import WithError, for_each_error
from jaxcal.inference.estimation.groups import Groups
from jaxcal.inference.estimation.map_estimate import MapEstimate, find_modes, first_start
from jaxcal.inference.estimation.shape_space import ShapeSpace
from jaxcal.inference.importance.adaptive import Plan, Samples, importance_sample
from jaxcal.inference.importance.mixture import Mixture
from jaxcal.inference.importance.splitmix import stream
from jaxcal.inference.importance.surrogate import Hyperproposal
from jaxcal.inference.importance.weights import log_standard_normal
from jaxcal.model import Prior
from jaxcal.model.forward.forward import Forward
from jaxcal.model.likelihood.linearisation import Linearisation

#: In ln B. Past this the verdict is plain, so the evidence with no signal may be rough.
DECISIVE = 15.0


class Run(NamedTuple):
    """One hypothesis's fit. The samples' extras are a sampled T_NS and its log density.

    `log_evidence` includes the Gaussian of the held hyperparameters, whose root is `held_root`.
    """

    mode: MapEstimate
    held_root: Float[Array, "held held"]
    samples: Samples
    log_evidence: Float[Array, ""]


def cases(forward: Forward) -> tuple[np.ndarray, np.ndarray]:
    """The hypothesis of each run, and whether it has the model's signal.

    Those with a signal come first. Each starts from the last, so the worst fit comes at the end.
    """
    order = np.arange(forward.sky_errors.log_shares.size)
    if not forward.signal_model.names:
        return order, np.ones(order.size, dtype=bool)
    return np.append(order, order[::-1]), np.arange(2 * order.size) < order.size


def plan_of(forward: Forward, prior: Prior, samples: int) -> Plan:
    """The sizes of each run."""
    groups = Groups.of(forward)
    errors = forward.sky_errors.most_parameters
    foreground = forward.foreground
    of_skies = {
        *forward.noise_parameters_of(forward.skies[:1]),
        *forward.hyperparameters_of(foreground.all_terms),
    }
    spectra = {slot.start: slot.spectrum for slot in forward.nuisance.sampled}
    names = [
        "" if i in of_skies else spectra.get(i) or prior.names[i].rpartition(".")[0]
        for i in groups.free
    ]
    labels = tuple(names.index(name) for name in names)
    return Plan(samples, errors + groups.shape.size, errors, forward.c_terms + 1, labels)


def run_each(
    rows: Linearisation, prior: Prior, seed: Array, samples: int, chosen: tuple | None = None
) -> Run:
    """The run of each of the `chosen` cases, by default all, stacked."""
    plan = plan_of(rows.forward, prior, samples)

    def one(before: tuple, case: tuple[Array, Array, Array]) -> tuple[tuple, Run]:
        start, tops = before
        number, hypothesis, has_signal = case
        own_seed, rival = _seed_and_rival(None, seed, number, tops, has_signal)
        modes = find_modes(rows, prior, start, hypothesis, has_signal, own_seed, plan.groups)
        mode, hyper, held_root, log_volume = _highest(plan._replace(extras=0), modes)
        prepared = prepare(rows.moved(mode.best), prior, mode.hyper, has_signal)
        first, inert = _first_proposal(prepared.space, mode.shapes, hypothesis)

        def evaluate(free: Array, varies: Array, inner: Array, round_: Array) -> tuple:
            stacked = collapse_each(prepared, free, varies)
            return _weigh(prepared.space, stacked, varies, hypothesis, inner, own_seed, round_)

        rival = _sum(None, rival, -1.0, log_volume)
        found = importance_sample(evaluate, plan, first, inert, hyper, own_seed, rival)
        log_evidence = _sum(None, found.log_evidence, 1.0, log_volume)
        tops = _raised(None, tops, has_signal, log_evidence)
        return ((mode.best, mode.hyper), tops), Run(mode, held_root, found, log_evidence)

    hypotheses, with_signal = chosen or cases(rows.forward)
    before = first_start(rows, prior), np.full(2, -np.inf)
    return scan(one, before, (np.arange(hypotheses.size), hypotheses, with_signal))[1]


@Brief
def _seed_and_rival(_: None, seed: Array, number: Array, tops: Array, has_signal: Array) -> tuple:
    """`tops` is the highest ln Z so far, with no signal and with one."""
    rival = jnp.where(has_signal, tops[1], jnp.maximum(tops[0], tops[1] - DECISIVE))
    return jax.random.key_data(stream(seed, number)), rival


@Brief
def _sum(_: None, first: Array, sign: float, second: Array) -> Array:
    return first + sign * second


@Brief
def _raised(_: None, tops: Array, has_signal: Array, log_evidence: Array) -> Array:
    return jnp.where(np.array([False, True]) == has_signal, jnp.fmax(tops, log_evidence), tops)


@Brief
def _highest(
    plan: Plan, modes: MapEstimate
) -> tuple[MapEstimate, Hyperproposal | None, Array, Array]:
    """The highest mode, a proposal about them all, and the held Gaussian's root and ln volume."""
    top = jax.tree.map(lambda leaf: leaf[jnp.argmax(modes.height)], modes)
    free = len(plan.hyper)
    held = top.hyper[free:]
    root = jnp.linalg.cholesky(top.covariance[free:, free:])
    log_volume = jnp.sum(jnp.log(jnp.diagonal(root))) - held @ held / 2
    if not free:
        return top, None, root, log_volume
    # A lower mode may be the wider one.
    shares = jax.nn.softmax(modes.height / 3)
    first = Mixture(shares, modes.hyper[:, :free], 1.3 * modes.covariance[:, :free, :free])
    return top, Hyperproposal.at_mode(top.hyper[:free], first, plan.groups), root, log_volume


@Brief
def _first_proposal(space: ShapeSpace, shapes: tuple, hypothesis: Array) -> tuple[Mixture, Array]:
    return shapes.proposal(), space.inert(hypothesis)  # type: ignore[attr-defined]


@Compiled
def _weigh(
    space: ShapeSpace,
    stacked: Collapsed,
    varies: Array,
    hypothesis: Array,
    inner: Float[Array, "groups draws repeats inner"],
    seed: Array,
    round_: Array,
) -> tuple[Array, Array]:
    """ln L of each draw, and a draw of T_NS with its log density."""
    errors = space.error_size
    count = stacked.t_ns.mean.shape[1]
    normal = jax.random.normal(stream(seed, round_, 6), (*inner.shape[:3], count))
    shape = inner.shape[:3]
    if not errors:
        inner = inner.reshape(len(inner), 1, shape[1], space.inner_size)
        normal = normal.reshape(len(inner), 1, shape[1], count)

    def under_one_error(error: WithError, curves: Array, numbers: Array) -> tuple[Array, Array]:
        t_ns = error.t_ns
        draws = t_ns.mean[None] + curves @ t_ns.response.T + numbers @ t_ns.root.T
        density = log_standard_normal(numbers) - jnp.sum(jnp.log(jnp.diagonal(t_ns.root)))
        return error(curves), jnp.column_stack([draws, density])

    def one_group(arguments: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        index, points, numbers = arguments
        collapsed = jax.tree.map(lambda leaf: leaf[jnp.where(varies, index, 0)], stacked)
        curves = jax.vmap(space.at)(points[:, :, errors:])
        arrays = points[:, 0, :errors], curves, numbers
        return for_each_error(under_one_error, space, collapsed, hypothesis, *arrays)

    values, extras = jax.lax.map(one_group, (np.arange(len(inner)), inner, normal))
    return values.reshape(shape), extras.reshape(*shape, count + 1)
