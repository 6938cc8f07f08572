"""A model's posterior, ln Z and ln B, averaged over its hypotheses."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Float, Int

from jaxcal._arrays import Array
from jaxcal._compiled import Brief, on_device
from jaxcal.inference.estimation.check import AT_MODE, Check, check
from jaxcal.inference.estimation.groups import Groups
from jaxcal.inference.estimation.runs import DECISIVE, Run, cases, run_each
from jaxcal.inference.importance.splitmix import stream
from jaxcal.inference.importance.weights import resampled
from jaxcal.model import Prior
from jaxcal.model.forward.forward import Forward
from jaxcal.model.likelihood.direct import DirectLikelihood
from jaxcal.model.likelihood.linearisation import Linearisation

# Weights that scatter by x, in logarithms, move no mean by more than x σ.
CLOSE, DOUBTFUL, WRONG = 0.05, 0.2, 1.0
# Samples that are all this far from the direct ln L lie on a peak that it does not have.
_FALSE_PEAK = 5.0
#: The share of a Gaussian T_NS that its prior's limits may cut off.
LARGEST_CUT = 0.002
FEWEST_EFFECTIVE, FEWEST_HYPERPARAMETERS = 200, 50
_FEWEST_IN_A_RUN, _RIVAL_PEAK = 3, 4.0


class Average(NamedTuple):
    """The runs with a signal, or those without, averaged by their evidence.

    Attributes:
        top: The most probable of them.
        hypothesis, free, inner: For each sample, its hypothesis and its parameters where their
            prior is standard normal.
        effective, effective_hyperparameters: The sizes that the samples are worth.
    """

    log_evidence: Float[Array, ""]
    error: Float[Array, ""]
    top: Run
    top_hypothesis: Int[Array, ""]
    hypothesis: Int[Array, "samples"]
    free: Float[Array, "samples free"]
    inner: Float[Array, "samples inner"]
    effective: Float[Array, ""]
    effective_hyperparameters: Float[Array, ""]


class Estimate(NamedTuple):
    """What `estimate` finds. The runs' evidences lack the check's factor, which they share.

    Attributes:
        values, log_likelihood: Equally weighted samples of the sampled parameters.
        inside: Whether each lies inside the prior of a sampled T_NS.
        is_accurate: Whether the direct formula confirms the collapsed likelihood.
        has_enough_samples: Whether enough of the importance samples are effective.
    """

    runs: Run
    with_signal: Average
    without_signal: Average | None
    check: Check
    values: Float[Array, "samples parameters"]
    log_likelihood: Float[Array, "samples"]
    inside: Bool[Array, "samples"]
    log_evidence: Float[Array, ""]
    log_evidence_error: Float[Array, ""]
    log_bayes_factor: Float[Array, ""]
    log_bayes_factor_error: Float[Array, ""]
    is_accurate: Bool[Array, ""]
    has_enough_samples: Bool[Array, ""]


def estimate(model: tuple[Linearisation, Prior, int], seed: Array) -> Estimate:
    """From a model's rows, its prior and a number of samples, and two 32-bit words."""
    rows, prior, samples = on_device(model)
    runs = run_each(rows, prior, seed, samples)
    found, checked = _combined((rows.forward, prior), runs, seed)
    top = found.with_signal.top
    direct = DirectLikelihood(rows.moved(top.mode.best))
    result = check((direct, prior), found.with_signal.top_hypothesis, *checked, top.held_root, seed)
    is_tuned = bool(Groups.of(rows.forward).hyper.size or rows.forward.nuisance.slots)
    foreground = rows.forward.foreground
    limit = WRONG if is_tuned or foreground.own_size or not foreground.is_linear else CLOSE
    totals = _corrected(
        None, found.log_evidence, found.log_evidence_error, found.is_accurate, result, limit
    )
    return found._replace(check=result, **totals)


@Brief
def _corrected(
    _: None, log_evidence: Array, error: Array, is_accurate: Array, result: Check, limit: float
) -> dict[str, Array]:
    is_confirmed = (result.scatter < limit) & (result.log_factor > -_FALSE_PEAK - 4 * result.error)
    return {
        "log_evidence": log_evidence + result.log_factor,
        "log_evidence_error": jnp.hypot(error, result.error),
        "is_accurate": is_accurate & is_confirmed,
    }


@Brief
def _combined(model: tuple[Forward, Prior], runs: Run, seed: Array) -> tuple[Estimate, tuple]:
    """The estimate before its check, and what the check needs."""
    forward, prior = model
    groups = Groups.of(forward)
    has_signal = cases(forward)[1]
    signal, pooled = _average(forward, runs, has_signal, stream(seed, 8))
    null = None
    bayes_error = jnp.asarray(np.nan)
    log_bayes_factor: Array = bayes_error
    if not has_signal.all():
        null = _average(forward, runs, ~has_signal, stream(seed, 9))[0]
        log_bayes_factor = signal.log_evidence - null.log_evidence
        bayes_error = jnp.hypot(signal.error, null.error)

    # The top run's own samples go last, for the check.
    top = signal.top
    rows = np.linspace(0, len(top.samples.inner) - 1, 2 * AT_MODE + 1).astype(int)[1::2]
    own = (top.samples.hyper, top.samples.inner, top.samples.extras, top.samples.log_likelihood)
    free, inner, extras, collapsed = map(
        jnp.concatenate, zip(pooled, (a[rows] for a in own), strict=True)
    )
    hypothesis = jnp.append(signal.hypothesis, jnp.full(AT_MODE, signal.top_hypothesis))
    is_drawn = np.arange(len(inner)) < len(signal.inner)
    values = parameter_values(
        forward, prior, top, hypothesis, free, inner, is_drawn, stream(seed, 10)
    )
    values = jnp.asarray(values).at[:, : forward.c_terms].set(extras[:, :-1])
    log_prior = prior.subset(np.arange(forward.c_terms)).log_prob(extras[:, :-1])
    inside = jnp.isfinite(log_prior)
    log_likelihood = collapsed + extras[:, -1] - jnp.where(inside, log_prior, np.inf)

    averages = [each for each in (signal, null) if each is not None]
    is_enough = [each.effective > FEWEST_EFFECTIVE for each in averages if inner.shape[1]]
    if groups.free.size:
        is_enough = [each.effective_hyperparameters > FEWEST_HYPERPARAMETERS for each in averages]
    if null is not None:
        # Where ln B is far beyond doubt, its evidence with no signal is let be rough.
        is_enough[-1] = is_enough[-1] | ((log_bayes_factor > DECISIVE) & (null.error < 0.5))
        # A poor run understates its evidence, which would raise ln B if its peak is a high one.
        heights = runs.mode.height[np.flatnonzero(~has_signal)]
        is_poor = runs.samples.effective_groups[np.flatnonzero(~has_signal)] < _FEWEST_IN_A_RUN
        is_enough.append(~jnp.any(is_poor & (heights > heights.max() - _RIVAL_PEAK)))
    is_inside = jnp.mean(~inside) < LARGEST_CUT
    is_finite = jnp.all(jnp.isfinite(jnp.array([each.log_evidence for each in averages])))
    found = Estimate(
        runs,
        signal,
        null,
        Check(*jnp.zeros(3)),
        values[:-AT_MODE],
        log_likelihood[:-AT_MODE],
        inside[:-AT_MODE],
        signal.log_evidence,
        signal.error,
        log_bayes_factor,
        bayes_error,
        is_inside & is_finite & (not groups.costly.size),
        jnp.all(jnp.array([True, *is_enough])),
    )
    return found, (values[-AT_MODE:], log_likelihood[-AT_MODE:], top.mode.hyper[groups.free.size :])


def _average(forward: Forward, runs: Run, chosen: np.ndarray, key: Array) -> tuple[Average, tuple]:
    """Also the samples' free and inner parameters, their extras and their collapsed ln L."""
    hypotheses = cases(forward)[0][chosen]
    runs = jax.tree.map(lambda leaf: leaf[np.flatnonzero(chosen)], runs)
    samples = runs.samples
    log_terms = runs.log_evidence + forward.sky_errors.log_shares[hypotheses]
    shares = jax.nn.softmax(log_terms)
    count = samples.inner.shape[1]
    arrays = samples.hyper, samples.inner, samples.extras, samples.log_likelihood
    pooled = tuple(each[0] for each in arrays)
    run = jnp.zeros(count, dtype=int)
    if hypotheses.size > 1:
        run, row = jnp.divmod(resampled(jnp.repeat(shares, count), count, key), count)
        pooled = tuple(each[run, row] for each in arrays)
    top = jnp.argmax(log_terms)
    average = Average(
        jax.nn.logsumexp(log_terms),
        jnp.linalg.norm(shares * samples.error),
        jax.tree.map(lambda leaf: leaf[top], runs),
        jnp.asarray(hypotheses)[top],
        jnp.asarray(hypotheses)[run],
        pooled[0],
        pooled[1],
        1 / jnp.sum(shares**2 / samples.effective),
        1 / jnp.sum(shares**2 / samples.effective_groups),
    )
    return average, pooled


def parameter_values(
    forward: Forward,
    prior: Prior,
    run: Run,
    hypothesis: Int[Array, "n"],
    free: Float[Array, "n free"],
    inner: Float[Array, "n inner"],
    is_drawn: Bool[Array, "n"],
    key: Array,
) -> Float[Array, "n parameters"]:
    """The sampled parameters, with T_NS still to be filled in.

    Held hyperparameters are drawn from the run's Gaussian, or else are at its centre. The
    parameters of the hypotheses that do not hold are drawn from their priors.
    """
    groups = Groups.of(forward)
    held = run.mode.hyper[groups.free.size :]
    keys = forward.sky_errors.keys
    owner = np.repeat(np.arange(len(keys)), [len(each) for each in keys]).astype(int)
    within = forward.sky_errors.parameter_places
    numbers = jax.random.normal(key, (len(inner), held.size + owner.size))
    moves = is_drawn[:, None] * numbers[:, : held.size] @ run.held_root.T
    holds = owner[None, :] == hypothesis[:, None]
    errors = jnp.where(holds, inner[:, within], numbers[:, held.size :])
    shapes = inner[:, inner.shape[1] - groups.shape.size :]
    t_ns = jnp.zeros((len(inner), forward.c_terms))
    normal = jnp.hstack([t_ns, free, held[None] + moves, shapes, errors])
    places = np.concatenate([np.arange(forward.c_terms), groups.hyper, groups.shape, groups.errors])
    return prior.from_normal(normal[:, np.argsort(places)])
