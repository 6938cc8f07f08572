"""Pools the draws of fits at several fixed signals into one likelihood of the signal.

The hyperparameters θ that suit one signal do not suit another: with no signal, the noise or the
foreground has to absorb it. So fit k holds the signal at s_k, and gives n_k draws and its evidence
Z_k. Multiple importance sampling (Veach and Guibas 1995) weighs them all, under each hypothesis:

    L(s) = Σ over θ of  L(s, θ) / Σ_k n_k L(s_k, θ) / Z_k
"""

import logging
from dataclasses import replace
from typing import Any

import jax
import numpy as np
from jaxtyping import Float
from scipy.special import logsumexp

from jaxcal._arrays import Array, refuse_traced, require_64_bits, serial_blas, to_host
from jaxcal._compiled import Brief
from jaxcal.data.measurements import measured
from jaxcal.errors import InferenceError, InputError, some_of
from jaxcal.inference.estimation.estimate import parameter_values
from jaxcal.inference.estimation.groups import Groups, costly_systematics
from jaxcal.inference.importance.splitmix import stream
from jaxcal.inference.instruments.fixed_signal import Components, FixedFit, fits_with
from jaxcal.inference.instruments.likelihood import FEWEST_DRAWS, SignalLikelihood
from jaxcal.inference.outliers import with_outliers_chosen
from jaxcal.inference.result import Result
from jaxcal.inference.routes.choosing import find_best
from jaxcal.inference.running.job import Job
from jaxcal.inference.sampler import Sampler
from jaxcal.model import Model
from jaxcal.model.variants import rebuilt
from jaxcal.physics import gaussian

# The sizes of the basis, for a likelihood of one component and of many. A quarter of it follows
# the model's own signals, and the rest is smooth.
_LARGEST_BASIS, _LARGEST_IN_MIXTURE = 512, 128
_MOST_ADDED, _POSTERIOR_PROBES = 4, 32
_SCALES = np.array([0.25, 0.5, 0.75, 1.25])
# In ln L: a signal this far below both the best and none is ruled out, however rough its value.
_RULED_OUT = 10.0

_log = logging.getLogger("jaxcal")


@serial_blas()
def signal_likelihood(
    model: Model, result: Result, *, near: Float[Array, "... freq"] | None = None
) -> SignalLikelihood:
    """ln L of any signal less that of none, with everything else in the model integrated out.

    Args:
        model: A model with a sky.
        result: Its fit.
        near: Signals in kelvin, at `model.observation.sky_freq`, where it must be accurate too.

    Examples:
        >>> likelihood = signal_likelihood(model, result)
        >>> likelihood(jaxcal.physics.gaussian(likelihood.freq, 0.2, 75.0, 15.0))
    """
    _check(model, result)
    samples = result.settings.get("sampler", {}).get("importance_samples")
    sampler = Sampler(importance_samples=samples) if samples else Sampler()
    pool = Pool(model, result, Job(result.seed, sampler))
    if near is not None:
        if not np.isfinite(pool.likelihood(near)).all():
            raise InputError("the signals in `near` must be finite")
        signals = np.reshape(near, (-1, pool.freq.size))
        pool.add(signals[np.argmax(pool.likelihood(signals))])
        pool.cover(signals)
    for doubt in pool.doubts:
        _log.warning(doubt)
    return pool.likelihood


def _check(model: Model, result: Result) -> None:
    require_64_bits()
    if not isinstance(model, Model) or not isinstance(result, Result):
        kinds = f"a {type(model).__name__} and a {type(result).__name__}"
        raise InputError(f"signal_likelihood needs one Model and its Result, not {kinds}")
    refuse_traced(model, "signal_likelihood", "make it outside, and call it inside")
    require_collapsible(model)
    fitted = result.observation.skies
    for name, sky in model.observation.skies.items():
        if name not in fitted or not np.array_equal(measured(sky), measured(fitted[name])):
            raise InputError(f"the result is not a fit of this model: its {name!r} is other data")
    if result.method == "iterative":
        raise InputError("signal_likelihood needs a posterior, and the iterative method gives none")


def require_collapsible(model: Model) -> None:
    """Refuse a model that has no likelihood of the signal alone."""
    if not model.observation.skies:
        raise InputError("there is no sky, so the data say nothing of a signal")
    if costly := costly_systematics(model.parts.forward):
        raise InputError(
            f"the sampled parameters of {some_of(map(repr, costly))} change the design matrix, so "
            "they cannot be integrated out of the signal's likelihood; give them Gaussian priors "
            "and leave out sampled = true"
        )


class Pool:
    """The fits of one model at fixed signals, and the `likelihood` that they give together."""

    def __init__(self, model: Model, result: Result, job: Job) -> None:
        if model.laboratory is not None:
            model = rebuilt(model, calibration=result.calibration)
        self.model = model = with_outliers_chosen(model, job)
        forward = model.parts.forward
        groups = Groups.of(forward)
        self.freq = np.asarray(forward.sky_freq)
        has_searched = groups.shape.size > len(forward.signal_model.names)
        has_hyper = groups.free.size or groups.held_skies.size or forward.sky_errors.hypotheses
        #: Whether anything but the linear terms answers to the signal.
        self.varies = bool(has_hyper or has_searched or not forward.foreground.is_linear)
        self.fits: list[FixedFit] = []
        self.doubts: list[str] = []
        was_checked = result.method != "nuts" and len(model.names) > forward.c_terms
        is_confirmed = "t_ns_weight_scatter" in result.diagnostics
        if was_checked and job.sampler.integrate_t_ns and not is_confirmed:
            self.doubts.append(
                "The fit took the exact route, so it has not confirmed that all but the signal "
                "can be integrated out. The likelihood of the signal may be inaccurate."
            )
        self._job = job
        self.rows = to_host(model.parts.rows.moved(find_best(model, job).best))
        best = 0 * self.freq if result.signal is None else np.asarray(result.signal)
        draws = best[None] if result.signal_draws is None else np.asarray(result.signal_draws)
        size = _LARGEST_IN_MIXTURE if self.varies else _LARGEST_BASIS
        self._basis = _basis(model, np.vstack([best, draws]), size)
        self._fit_at(best)
        if self.varies:
            self._spread(best, draws[:_POSTERIOR_PROBES])

    @property
    def error(self) -> float:
        """What the fits' evidences add to the error of ln L, which is a difference of two."""
        signals = sum(each.probability for each in self.fits)
        variance = sum((each.probability * each.run.samples.error) ** 2 for each in self.fits)
        return float(np.sqrt(2 * variance / signals)) if self.varies else 0.0

    def signals(self, values: np.ndarray) -> np.ndarray:
        """The model's signal for each row of its parameters."""
        return np.nan_to_num(self.model.parts.forward.signal_model.curves(self.freq, values))

    def has_fit_among(self, signals: np.ndarray) -> bool:
        """Whether some fit's signal differs from the mean of these by no more than they do."""
        mean = signals.mean(axis=0)
        root = self.likelihood.roots[np.argmax(self.likelihood.terms(mean))]
        fitted = np.array([each.signal for each in self.fits])
        own, others = (
            np.linalg.norm((each - mean) @ self._basis @ root.T, axis=1)
            for each in (fitted, signals)
        )
        return bool(own.min() <= np.quantile(others, 0.9))

    def add(self, signal: np.ndarray) -> None:
        """Fit at one more signal, if that can change anything."""
        if self.varies and not any(np.array_equal(signal, each.signal) for each in self.fits):
            self._fit_at(signal)

    def cover(self, signals: np.ndarray, most: int = _MOST_ADDED) -> None:
        """Add fits at the worst served of some signals, unless those are ruled out."""
        for _ in range(most):
            heights = np.asarray(self.likelihood(signals))
            matters = heights > min(heights.max(), 0.0) - _RULED_OUT
            sizes = np.where(matters, self.likelihood.effective_draws(signals), np.inf)
            if sizes.min() >= FEWEST_DRAWS:
                return
            self.add(signals[np.argmin(sizes)])

    def parameters(self, values: np.ndarray) -> np.ndarray:
        """For each row of the signal's parameters, a draw of all the model's sampled ones."""
        forward = self.model.parts.forward
        rng = self._job.rng
        signals = self.signals(values)
        terms = np.asarray(self.likelihood.terms(signals))
        chosen = np.argmax(terms + rng.gumbel(size=terms.shape), axis=1)
        components = self._components
        owners = np.repeat(range(len(self.fits)), [len(e.components.free) for e in self.fits])
        table = np.empty((len(values), len(self.model.names)))
        drawn = components.free[chosen], components.inner[chosen]
        for index in np.unique(owners[chosen]):
            fit = self.fits[index]
            hypothesis = np.full(len(values), fit.hypothesis)
            seed = self._job.key_data()
            every = _parameters((forward, self.model.prior, fit.run), hypothesis, *drawn, seed)
            rows = owners[chosen] == index
            table[rows] = np.asarray(every)[rows]
        mean, response, root = (each[chosen] for each in components.t_ns)
        x = signals @ self._basis - components.centres[chosen]
        moves = response @ x[:, :, None] + root @ rng.standard_normal((*mean.shape, 1))
        table[:, : forward.c_terms] = mean + moves[:, :, 0]
        table[:, forward.signal_span] = values
        return table

    def best_at(self, signal: np.ndarray) -> FixedFit:
        """The most probable hypothesis's fit at a signal. The likelihood stays as it is."""
        return max(self._fits_with(signal), key=lambda each: each.probability)

    def _fits_with(self, signal: np.ndarray) -> list[FixedFit]:
        if not (fits := fits_with(signal, self.rows, self.model.prior, self._basis, self._job)):
            raise InferenceError("with the signal held fixed, the evidence is not finite")
        return fits

    def _spread(self, best: np.ndarray, draws: np.ndarray) -> None:
        """Another family's signals lie between the best and none, or look much like the best."""
        look_alikes = _gaussians(self.likelihood)
        for signal in (0 * best, best / 2, look_alikes[0]):
            self.add(signal)
        self.cover(np.vstack([np.outer(_SCALES, best), look_alikes, draws]))

    def _fit_at(self, signal: np.ndarray) -> None:
        self.fits += self._fits_with(signal)
        parts = [each.components for each in self.fits]
        self._components: Components = jax.tree.map(lambda *a: np.concatenate(a), *parts)
        unweighted = SignalLikelihood(self.freq, self._basis, *self._components[:5])
        hypotheses = np.array([each.hypothesis for each in self.fits])
        counts = np.array([len(each.values) for each in parts])
        evidences = np.array([each.run.log_evidence for each in self.fits])
        signals = np.array([0 * self.freq, *(each.signal for each in self.fits)])
        terms = np.asarray(unweighted.terms(signals))
        own = np.repeat(hypotheses, counts)
        densities = terms[1:] + (np.log(counts) - evidences)[:, None]
        densities = np.where(hypotheses[:, None] == own[None, :], densities, -np.inf)
        log_shares = np.asarray(self.model.parts.forward.sky_errors.log_shares)
        weights = log_shares[own] - logsumexp(densities, axis=0)
        values = unweighted.values + weights - logsumexp(terms[0] + weights)
        self.likelihood = replace(unweighted, values=values)


@Brief
def _parameters(model: tuple, hypothesis: Array, free: Array, inner: Array, seed: Array) -> Any:
    is_drawn = np.ones(len(inner), dtype=bool)
    forward, prior, run = model
    return parameter_values(forward, prior, run, hypothesis, free, inner, is_drawn, stream(seed, 0))


def _basis(model: Model, posterior: np.ndarray, size: int) -> np.ndarray:
    """Orthonormal columns, which for a long spectrum span smooth curves and the model's signals."""
    forward = model.parts.forward
    freq = np.asarray(forward.sky_freq)
    if freq.size <= size:
        return np.eye(freq.size)
    own = np.zeros((0, freq.size))
    if forward.signal_model.names:
        prior = model.prior.subset(np.arange(len(model.names))[forward.signal_span])
        normal = np.random.default_rng(0).standard_normal((size, len(prior.names)))
        allowed = forward.signal_model.curves(freq, np.asarray(prior.from_normal(normal)))
        # The posterior's signals must be the better described.
        own = np.nan_to_num(np.vstack([posterior[:size], 0.01 * allowed]))
    x = (freq - freq[0]) / (freq[-1] - freq[0])
    count = size - size // 4 if len(own) else size
    # The cosines run past the band's ends, so that a curve need not be flat there.
    smooth = np.linalg.qr(np.cos(np.pi / 1.2 * np.outer(x + 0.1, np.arange(count))))[0]
    rest = np.linalg.svd(own - own @ smooth @ smooth.T, full_matrices=False)[2][: size - count]
    return np.linalg.qr(np.hstack([smooth, rest.T]))[0]


def _gaussians(likelihood: SignalLikelihood) -> np.ndarray:
    """The likeliest Gaussian trough of each of several widths, the likeliest first."""
    freq = np.asarray(likelihood.freq)
    centres = np.linspace(freq[0], freq[-1], 101)[:, None]
    top = np.argmax(likelihood.terms(likelihood.basis @ likelihood.centres[0]))
    root = likelihood.roots[top]
    at_zero = likelihood.slopes[top] + root.T @ (root @ likelihood.centres[top])
    found = []
    for width in np.geomspace(0.04, 0.5, 16) * np.ptp(freq):
        shapes = np.asarray(gaussian(freq[None], 1.0, centres, width))
        x = shapes @ likelihood.basis
        # A loose prior on the depth, of 1 K, keeps out what the foreground would absorb.
        depths = np.maximum(x @ at_zero, 0) / (np.sum((x @ root.T) ** 2, axis=1) + 1)
        gains = depths * (x @ at_zero)
        found.append((gains.max(), (depths[:, None] * shapes)[np.argmax(gains)]))
    return np.array([signal for _, signal in sorted(found, key=lambda each: -each[0])])
