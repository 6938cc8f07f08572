"""Fits a model with its signal held fixed, and turns the draws into quadratics in any signal."""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Float

from jaxcal._arrays import Array, changed, to_host
from jaxcal._compiled import Brief, Compiled, in_batches, on_device
from jaxcal.data.measurements import with_added
from jaxcal.gaussian import Affine, Quadratic
from jaxcal.inference.estimation.collapse import Collapsed, Prepared, collapse_each, prepare
from jaxcal.inference.estimation.members import Members, with_errors
from jaxcal.inference.estimation.runs import Run, plan_of, run_each
from jaxcal.inference.estimation.shape_space import ShapeSpace
from jaxcal.inference.methods.weights import normalised
from jaxcal.inference.running.job import Job
from jaxcal.model import Prior
from jaxcal.model.likelihood.linearisation import Linearisation

# The hypotheses share these by their probability. One that is improbable here may hold for
# another signal, so it keeps a few.
_DRAWS, _FEWEST_DRAWS = 80, 12


class Components(NamedTuple):
    """Posterior draws of all but the signal, each with its ln L of the signal.

    ln L, and the sampled T_NS, are functions of the signal's coordinates less `centres`.
    """

    centres: Float[Array, "draws n"]
    values: Float[Array, "draws"]
    slopes: Float[Array, "draws n"]
    roots: Float[Array, "draws n n"]
    is_drawn: Bool[Array, "draws"]
    free: Float[Array, "draws free"]
    inner: Float[Array, "draws inner"]
    t_ns: Affine


class FixedFit(NamedTuple):
    """One hypothesis's fit, with the signal held at `signal` kelvin."""

    signal: Float[Array, "freq"]
    hypothesis: int
    probability: float
    run: Run
    components: Components


def fits_with(
    signal: np.ndarray, rows: Linearisation, prior: Prior, basis: np.ndarray, job: Job
) -> list[FixedFit]:
    """A fit for each hypothesis. A signal's coordinates are its products with `basis`."""
    log_shares = np.asarray(rows.forward.sky_errors.log_shares)
    batch = plan_of(rows.forward, prior, job.sampler.importance_samples).groups
    rows, prior = on_device((_less(rows, signal), prior))
    cases = np.arange(log_shares.size), np.zeros(log_shares.size, dtype=bool)
    runs = to_host(run_each(rows, prior, job.key_data(), job.sampler.importance_samples, cases))
    job.evaluations += int(runs.samples.evaluations.sum())
    is_finite = np.isfinite(runs.log_evidence)
    if not is_finite.any():
        return []
    probabilities = normalised(np.where(is_finite, runs.log_evidence + log_shares, -np.inf))[0]
    fits = []
    for hypothesis in np.flatnonzero(is_finite).tolist():
        run = jax.tree.map(lambda leaf, i=hypothesis: leaf[i], runs)
        prepared = prepare(rows.moved(run.mode.best), prior, run.mode.hyper, np.array(False))
        if prepared.space.basis is not None:
            space, templates, skies = _widened(prepared, basis)
            prepared = replace(prepared, space=space, templates=templates, skies=skies)
        probability = float(probabilities[hypothesis])
        count = max(round(_DRAWS * probability), _FEWEST_DRAWS)
        components = _components(prepared, run, hypothesis, (count, batch), basis)
        centres = np.broadcast_to(signal @ basis, components.slopes.shape)
        components = components._replace(centres=centres)
        fits.append(FixedFit(signal, int(hypothesis), probability, run, components))
    return fits


def _less(rows: Linearisation, signal: np.ndarray) -> Linearisation:
    """With a signal taken out of the data, so that a fit with none is a fit with that one."""
    forward = rows.forward
    bright = forward.predict(*rows.point, forward.skies, signal)
    dark = forward.predict(*rows.point, forward.skies, 0 * signal)
    skies = {
        name: with_added(forward.observation[name], dark[name] - bright[name])
        for name in forward.skies
    }
    forward = changed(forward, observation=forward.observation.with_parts(skies))
    return to_host(Linearisation.at(forward, rows.point, rows.conditioner, rows.paper, rows))


@Brief
def _widened(prepared: Prepared, basis: Array) -> tuple:
    """A fit describes a long curve in a basis that spans its own signals. This adds the others."""
    space = prepared.space
    wanted = replace(space, basis=None).of_kelvin(basis)
    columns = jnp.linalg.qr(jnp.hstack([wanted, space.basis]))[0]  # type: ignore[list-item]
    templates = columns if space.sky_change else prepared.model.seen(columns)
    skies = None
    if prepared.skies is not None:
        skies = prepared.model.of_skies(prepared.parameters(prepared.hyper), templates)
    return replace(space, basis=columns), templates, skies


def _components(
    prepared: Prepared, run: Run, hypothesis: int, sizes: tuple[int, int], basis: np.ndarray
) -> Components:
    """`sizes` are the number of draws, and that of a batch which is compiled already."""
    count, batch = sizes
    space = prepared.space
    keys = space.sky_errors.keys
    has_searched = len(space.shape_prior.names) > len(space.signal.names)
    is_drawn = bool(prepared.groups.free.size or has_searched or (keys and keys[hypothesis]))
    count = count if is_drawn else 1
    chosen = ((np.arange(count) + 0.5) * len(run.samples.inner) / count).astype(int)
    free = np.asarray(run.samples.hyper)[chosen]
    inner = np.asarray(run.samples.inner)[chosen]

    def of_batch(free: np.ndarray, inner: np.ndarray) -> tuple[Quadratic, Affine]:
        stacked = collapse_each(prepared, free, np.array(True))
        members = Members(np.full(len(free), hypothesis), free, inner[:, : space.error_size])
        return _in_signal(space, members, stacked, inner[:, space.error_size :], basis)

    (values, slopes, curvatures), t_ns = in_batches(of_batch, batch, free, inner)
    # Rounding leaves the directions that the foreground absorbs slightly negative.
    strengths, axes = np.linalg.eigh(curvatures)
    roots = np.linalg.qr(np.sqrt(np.maximum(strengths, 0))[:, :, None] * axes.swapaxes(1, 2), "r")
    return Components(
        0 * slopes, values, slopes, roots, np.full(count, is_drawn), free, inner, t_ns
    )


@Compiled
def _in_signal(
    space: ShapeSpace, members: Members, stacked: Collapsed, shapes: Array, basis: Array
) -> tuple[Quadratic, Affine]:
    """In the signal's coordinates, with any searched systematics at their drawn values."""
    directions = space.of_kelvin(basis)

    def one(arguments: tuple[Collapsed, Array]) -> tuple[Quadratic, Affine]:
        (quadratic, t_ns), offset = arguments
        slope = quadratic.slope - quadratic.curvature @ offset
        moved = Quadratic(quadratic(offset[None])[0], slope, quadratic.curvature)
        mean = t_ns.mean + t_ns.response @ offset
        return moved.along(directions), Affine(mean, t_ns.response @ directions, t_ns.root)

    return jax.lax.map(one, (with_errors(space, members, stacked), space.at(shapes)))
