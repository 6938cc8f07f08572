"""Samples the signal under the product of several instruments' likelihoods."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.special import logsumexp

from jaxcal._arrays import Array, Pytree, to_host
from jaxcal._compiled import Brief, in_batches, mapped, on_device
from jaxcal.errors import InferenceError
from jaxcal.gaussian import Quadratic
from jaxcal.inference.estimation.compression import Principal, ShapeLikelihood
from jaxcal.inference.estimation.shape_space import ShapeSpace
from jaxcal.inference.instruments.joint_model import JointModel
from jaxcal.inference.instruments.likelihood import FEWEST_DRAWS, SignalLikelihood
from jaxcal.inference.instruments.pooling import Pool
from jaxcal.inference.methods.laplace import is_trusted, sample_problem
from jaxcal.inference.methods.modes import mode_near
from jaxcal.inference.methods.problem import LogPosterior, Mode, Outcome, Problem
from jaxcal.inference.methods.table import SAMPLERS
from jaxcal.inference.methods.weights import resampled
from jaxcal.inference.running.job import Job
from jaxcal.model.sky_errors.choice import SkyErrors

# The components that a sampler is given, and the directions in which each keeps its own curvature:
# at first, and if that is not accurate enough.
_ROUGH, _FINE = (64, 24), (192, 48)
_MOST_ROUNDS, _CURVES, _BATCH, _PRIOR_DRAWS = 4, 512, 1024, 4096
_STARTS, _DRAWS = 6, 2048
# In ln L: how far the sampler's likelihood may scatter about the whole one, and when to warn.
_CLOSE, _DOUBTFUL = 0.15, 0.4


class Shared(NamedTuple):
    """`outcome` is measured from no signal. `log_likelihood` is the whole one, at its `draws`."""

    outcome: Outcome
    draws: Float[np.ndarray, "draws signal"]
    log_likelihood: Float[np.ndarray, "draws"]


class _Product(Pytree):
    factors: tuple[ShapeLikelihood, ...]

    def __call__(self, values: Array) -> Array:
        return sum(each(values) for each in self.factors)  # type: ignore[return-value]


def sample_shared(
    model: JointModel, pools: Mapping[str, Pool], own: list[np.ndarray], method: str, job: Job
) -> Shared:
    """`own` has draws of the signal's parameters from each instrument's fit alone."""
    problem = _settled(model, list(pools.values()), own, job)
    outcome = SAMPLERS[method](problem, job)
    posterior = outcome.posterior
    draws = posterior.values[resampled(posterior.weights, _DRAWS, job.rng)]
    whole = np.zeros(_DRAWS)
    variance = 0.0
    doubts = []
    for name, pool in pools.items():
        signals = pool.signals(draws)
        whole += np.asarray(pool.likelihood(signals))
        size = float(np.median(pool.likelihood.effective_draws(signals[:: _DRAWS // _CURVES])))
        variance += 1 / size + pool.error**2
        if size < FEWEST_DRAWS / 2:
            doubts.append(
                f"The joint signal is far from any that {name!r} allows. Its likelihood there "
                f"rests on {size:.0f} effective draws, so the joint signal and ln B are rough."
            )
    changes = whole - problem.evaluate(draws)
    if changes.std() > _DOUBTFUL:
        doubts.append(
            "The likelihood that was sampled departs from the instruments' own by "
            f"{changes.std():.2g} in ln L, which could move the signal by {changes.std():.2g}σ."
        )
    error = outcome.log_evidence_error
    outcome = replace(
        outcome.scaled(float(logsumexp(changes)) - math.log(_DRAWS)),
        log_evidence_error=None if error is None else math.sqrt(error**2 + variance),
        warnings=(*outcome.warnings, *doubts),
    )
    return Shared(outcome, draws, whole)


def _settled(model: JointModel, pools: list[Pool], own: list[np.ndarray], job: Job) -> Problem:
    """The joint signal may lie where no instrument was fitted, so each is fitted again there."""
    draws = np.vstack(own)
    sizes = _ROUGH
    for count in range(_MOST_ROUNDS + 1):
        problem = _posed(model, pools, (draws, own), sizes, job)
        samples = sample_problem(problem, job)
        normal = np.asarray(samples.inner)
        draws = np.asarray(problem.prior.from_normal(normal))
        if count == _MOST_ROUNDS or not any(pool.varies for pool in pools):
            break
        some = draws[job.rng.integers(len(draws), size=_CURVES)]
        fits = sum(len(pool.fits) for pool in pools)
        whole = sum(np.asarray(pool.likelihood(pool.signals(some))) for pool in pools)
        is_close = np.std(whole - problem.evaluate(some)) < _CLOSE
        for pool in pools:
            if count < 2 and not pool.has_fit_among(pool.signals(some)):
                pool.add(pool.signals(some)[np.argmax(whole)])
            pool.cover(pool.signals(some[:32]), _MOST_ROUNDS // 2)
        if count and fits == sum(len(pool.fits) for pool in pools):
            if is_close or sizes == _FINE:
                break
            sizes = _FINE
    is_known = is_trusted(float(samples.effective), float(samples.drawn))
    return replace(problem, draws=normal if is_known else None)


def _posed(
    model: JointModel, pools: list[Pool], draws: tuple, sizes: tuple[int, int], job: Job
) -> Problem:
    """`draws` are those near which it must be accurate, and each instrument's own."""
    near, own = draws
    some = near[job.rng.integers(len(near), size=_CURVES)]
    prior = to_host(model.prior)
    factors = []
    for pool in pools:
        signal = pool.model.parts.forward.signal_model
        parts = signal, SkyErrors(), pool.freq, prior, prior.subset(np.zeros(0, int))
        space = ShapeSpace(*parts, np.array(True), 0 * pool.freq, pool.likelihood.basis)
        factors.append(_condensed(pool.likelihood, space, pool.signals(some), sizes, job))
    likelihood = on_device(_Product(tuple(factors)))

    def evaluate(points: np.ndarray) -> np.ndarray:
        job.evaluations += len(points)
        values = in_batches(mapped.bind(likelihood), _BATCH, np.asarray(points))
        return np.where(np.isnan(values), -np.inf, values)

    anywhere = prior.from_normal(job.rng.standard_normal((_PRIOR_DRAWS, len(prior.names))))
    starts = [each[np.argmax(evaluate(each))] for each in (some, *(e[:_BATCH] for e in own))]
    starts += list(anywhere[np.argsort(-evaluate(np.asarray(anywhere)))[:_STARTS]])
    modes = _modes(LogPosterior(likelihood, prior), np.asarray(prior.to_normal(np.array(starts))))
    return Problem(likelihood, prior, evaluate, modes, searched=np.arange(len(prior.names)))


def _modes(posterior: LogPosterior, starts: np.ndarray) -> list[Mode]:
    """The four heaviest that are over 3σ apart."""
    found = []
    for start in starts:
        with suppress(InferenceError):
            found.append(mode_near(posterior, np.clip(start, -3, 3)))
    if not found:
        raise InferenceError("the joint ln L or its derivatives are not finite; check the signal")
    modes: list[Mode] = []
    for mode in sorted(found, key=lambda each: -each.log_mass):
        pulls = [np.linalg.solve(each.root, mode.centre - each.centre) for each in modes]
        if all(pull @ pull > 9 for pull in pulls):
            modes.append(mode)
    # A fixed number, so that the sampler compiles once. The copies weigh nothing.
    return [*modes, *[modes[0]._replace(log_mass=-np.inf)] * 4][:4]


def _condensed(
    likelihood: SignalLikelihood,
    space: ShapeSpace,
    signals: np.ndarray,
    sizes: tuple[int, int],
    job: Job,
) -> ShapeLikelihood:
    """A cheap form of the likelihood, from the components that matter for some signals."""
    count, rank = sizes if likelihood.values.size > 1 else (1, 0)
    terms = np.asarray(likelihood.terms(signals))
    shares = np.exp(terms - logsumexp(terms, axis=1, keepdims=True)).mean(axis=0)
    chosen = resampled(shares, count, job.rng)
    # Each stands for itself if it was sure to be chosen, and otherwise for others too.
    copies = np.bincount(chosen)[chosen] * np.minimum(count * shares[chosen], 1)
    roots = likelihood.roots[chosen]
    centres = likelihood.centres[chosen]
    curvatures = roots.swapaxes(1, 2) @ roots
    bent = (curvatures @ centres[:, :, None])[:, :, 0]
    slopes = likelihood.slopes[chosen]
    values = likelihood.values[chosen] - np.sum((slopes + bent / 2) * centres, axis=1)
    quadratics = Quadratic(values + np.log(count / copies), slopes + bent, curvatures)
    principal = to_host(_principal(None, quadratics, signals @ likelihood.basis))
    return principal.truncated(space, min(rank, slopes.shape[1]))


@Brief
def _principal(_: None, quadratics: Quadratic, curves: Array) -> Principal:
    return Principal.of(quadratics, curves)
