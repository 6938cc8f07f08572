"""The whole fit as one pure function."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Float

from jaxcal._arrays import Array, changed, is_traced, require_64_bits
from jaxcal._compiled import Brief, held_fixed, make_room
from jaxcal.errors import InputError
from jaxcal.inference.estimation.estimate import Estimate, estimate
from jaxcal.inference.estimation.gradient import followed, mean_log_likelihood, only_slope
from jaxcal.inference.estimation.runs import cases
from jaxcal.inference.sampler import Sampler
from jaxcal.model import Model, Prior
from jaxcal.model.forward.forward import Forward
from jaxcal.model.likelihood.linearisation import Linearisation, Point

_Fit = tuple[Linearisation, Prior, int]


class Inference(NamedTuple):
    """What `infer` returns: a pytree of arrays.

    Attributes:
        log_bayes_factor: For a signal against none; NaN for a model with no signal.
        samples: Each sampled parameter's draws, by name. Their `weights` add up to one.
        converged: False where `fit` would take its slow route, or warn of too few samples.
        hypotheses: For each hypothesis about the sky's error, ln Z with the signal and without.
    """

    log_evidence: Float[Array, ""]
    log_bayes_factor: Float[Array, ""]
    samples: dict[str, Float[Array, "samples"]]
    weights: Float[Array, "samples"]
    converged: Bool[Array, ""]
    log_evidence_error: Float[Array, ""]
    log_bayes_factor_error: Float[Array, ""]
    hypotheses: dict[str, Float[Array, "cases"]]


def infer(model: Model, key: Array, *, sampler: Sampler | None = None) -> Inference:
    """The search, the hyperparameters, the posterior, ln Z and ln B, as `laplace` finds them.

    It works under `jit`, under `vmap` and `lax.map` over `stack(models)`, and under `grad` through
    a model that is built from traced inputs. The gradient is that of ln Z and ln B alone.

    It neither warns nor falls back on the exact route, so read `converged` in what it returns.

    Args:
        model: One instrument's model.
        key: A JAX key. `jax.random.key(n)` gives the ln Z of `fit(model, "laplace", seed=n)`.
        sampler: Only its `importance_samples` is used.

    Examples:
        >>> keys = jax.random.split(jax.random.key(0), len(models))
        >>> found = jax.vmap(infer)(stack(models), keys)
        >>> found.log_bayes_factor[found.converged]
    """
    require_64_bits()
    if not isinstance(model, Model):
        raise InputError(f"infer needs a Model, not a {type(model).__name__}")
    if not eqx.is_array(key):
        raise InputError(f"infer needs a JAX key, such as jax.random.key(0), not {key!r}")
    samples = (sampler or Sampler()).importance_samples
    fits = [(each.parts.rows, each.prior, samples) for each in (model.laboratory, model) if each]
    # A tracer can also hide in the closure of the signal's function.
    probe = model.parts.forward.signal(model.parts.rows.point.parameters)
    if is_traced(model, key, probe):
        return _traced(fits, key, probe)
    make_room()
    return _infer(fits, key, probe)


def seed_of(key: Array) -> Array:
    """The two 32-bit words from which a fit draws all its numbers."""
    return _words(None, key)


@Brief
def _words(_: None, key: Array) -> Array:
    return jax.random.bits(key, (2,), np.uint32)


def _infer(fits: list[_Fit], key: Array, probe: Array) -> Inference:
    *laboratory, (rows, prior, samples) = fits
    seed = seed_of(key)
    is_sound = np.array(True)
    for each in laboratory:
        first = held_fixed(_estimate, each, seed, probe)
        is_sound = _converged(each[0].forward, first)
        rows = _at_calibration(rows, each, first)
    found = held_fixed(_estimate, (rows, prior, samples), seed, probe)
    inference = _public((rows.forward, prior), found, is_sound)
    if not is_traced(found):
        return inference

    averages = [each for each in (found.with_signal, found.without_signal) if each is not None]
    stacked = jax.tree.map(lambda *leaves: jnp.stack(leaves), *averages)
    means = jax.lax.map(
        lambda case: mean_log_likelihood(rows, prior, case[0], case[1], seed),
        (stacked, np.arange(len(averages)) == 0),
    )
    slopes = only_slope(means)
    return inference._replace(
        log_evidence=inference.log_evidence + slopes[0],
        log_bayes_factor=inference.log_bayes_factor + slopes[0] - slopes[-1],
    )


_traced = eqx.filter_jit(_infer)


def _estimate(fit: _Fit, seed: Array, probe: Array) -> Estimate:
    return estimate(fit, seed)


def _at_calibration(rows: Linearisation, laboratory: _Fit, found: Estimate) -> Linearisation:
    """An isolated fit's rows, at the laboratory's best calibration."""
    first_rows, prior, _ = laboratory
    mode = found.with_signal.top.mode
    best = mode.best
    if is_traced(best):
        best = followed(first_rows, prior, mode, np.array(0), np.array(True))
    forward, skies = _calibrated((first_rows.forward, rows), best)
    return changed(rows, forward=forward, skies=skies)


@Brief
def _calibrated(parts: tuple[Forward, Linearisation], best: Point) -> tuple:
    laboratory, rows = parts
    calibration = laboratory.calibration(*best)
    assert calibration is not None
    forward = rows.forward.with_calibration(calibration)
    return forward, Linearisation.at(forward, rows.point, rows.conditioner, rows.paper).skies


@Brief
def _converged(forward: Forward, found: Estimate) -> Array:
    # Outliers are chosen on the host, by `fit`.
    return found.is_accurate & found.has_enough_samples & (not forward.nuisance.revisable)


@Brief
def _public(model: tuple[Forward, Prior], found: Estimate, is_sound: Array) -> Inference:
    forward, prior = model
    hypotheses = cases(forward)[0]
    evidences = found.runs.log_evidence + found.check.log_factor
    return Inference(
        found.log_evidence,
        found.log_bayes_factor,
        {name: found.values[:, i] for i, name in enumerate(prior.names)},
        found.inside / jnp.sum(found.inside),
        is_sound & _converged(forward, found),
        found.log_evidence_error,
        found.log_bayes_factor_error,
        {
            each.name: evidences[np.flatnonzero(hypotheses == index)]
            for index, each in enumerate(forward.sky_errors.hypotheses)
        },
    )
