"""Checks that the systematics, T_NS and the foreground are nearly linear over the posterior."""

import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import Array
from jaxcal._compiled import Brief
from jaxcal.data.measurements import measured
from jaxcal.inference.analysis.sensitivity import Sensitivity, less_own
from jaxcal.inference.routes.route import Draws, predicted_at
from jaxcal.inference.running.evaluation import size_of
from jaxcal.model import Model
from jaxcal.model.likelihood.linearisation import Linearisation, Point

_LARGEST_SHIFT, _LARGEST_MISFIT = 0.3, 0.5


def linearisation_check(
    model: Model, sensitivity: Sensitivity, draws: Draws
) -> tuple[dict[str, float], list[str]]:
    """Compare the linearised rows with the full prediction, at posterior draws.

    The misfit is the difference in σ per bin, in the spectrum where it is largest. The shift is how
    far that difference would move a calibration or signal parameter, in its posterior σ.
    """
    count = int(np.clip(4e7 // size_of(model), 8, 24))
    points = map(Point, draws.parameters[:count], draws.linear[:count])
    errors = np.column_stack([_departure(model.parts.rows, point) for point in points])
    misfit, shift = map(float, _measures(sensitivity, errors))
    warning = (
        f"The linearisation of the systematics does not hold over the posterior: it is out by "
        f"{misfit:.2g}σ per bin, which could move the result by {shift:.2g}σ. Narrow their priors, "
        "or sample them in full with sampled = true."
    )
    if not model.parts.forward.foreground.is_linear:
        warning = (
            "The linearisation of the foreground, or of the systematics, does not hold over the "
            f"posterior: it is out by {misfit:.2g}σ per bin, which could move the result by "
            f"{shift:.2g}σ. Narrow their priors, or use a linear foreground."
        )
    holds = misfit < _LARGEST_MISFIT and shift < _LARGEST_SHIFT
    measures = {"linearisation_misfit": misfit, "linearisation_shift": shift}
    return measures, [] if holds else [warning]


def _departure(about: Linearisation, point: Point) -> np.ndarray:
    """The full residuals less the linearised ones."""
    forward = about.forward
    rows = about.with_parameters(point.parameters).rows
    of_row = rows.spectrum[rows.first_sky_row :] - rows.sources

    def numerator(linear: Array) -> Array:
        own = np.pad((rows.own * forward.own(linear)[of_row]).sum(axis=1), (rows.first_sky_row, 0))
        return rows.matrix @ linear[forward.shared[: rows.matrix.shape[1]]] + rows.known + own

    first = rows.t_ns(forward.receiver.t_ns(point.parameters, about.point.linear))
    change = rows.t_ns(forward.receiver.t_ns(*point)) / first - 1
    linearised = (numerator(point.linear) - numerator(about.point.linear) * change) / first
    inputs = forward.inputs(*point)
    full = predicted_at(forward, point, 0 * forward.sky_freq)
    residuals = np.concatenate([measured(inputs[name]) - full[name] for name in forward.fitted])
    return residuals - (rows.q - linearised)


@Brief
def _measures(sensitivity: Sensitivity, errors: Array) -> tuple[Array, Array]:
    model = sensitivity.model
    forward = model.forward
    if not forward.foreground.is_linear:
        # The draws were bent, so only what no step of the foreground's terms can fit is an error.
        columns = sensitivity.jacobian[:, forward.foreground_span.start : forward.own_span.start]
        if columns.size:
            design, target = (
                sensitivity.whitened(less_own(model, each)[0]) for each in (columns, errors)
            )
            errors = errors - columns @ jnp.linalg.lstsq(design, target, rcond=1e-12)[0]
    white = sensitivity.whitened(less_own(model, errors)[0])
    sizes = [size for each in (model.sources, model.skies) if each for size in each.rows.sizes]
    spectrum = np.repeat(np.arange(len(sizes)), sizes)
    squares = jnp.zeros(len(sizes)).at[spectrum].add(jnp.mean(white**2, axis=1)) / np.array(sizes)
    t_ns = forward.shared.size - sum(terms.size for terms in forward.receiver.t_ns_terms)
    curves = np.arange(forward.foreground_span.start)
    root = sensitivity.root[
        np.append(curves, np.arange(t_ns, forward.shared.size + forward.signal_span.stop))
    ]
    shifts = jnp.sqrt(jnp.mean((root @ sensitivity.moves(errors)) ** 2, axis=1))
    widths = jnp.maximum(jnp.linalg.norm(root, axis=1), 1e-150)
    return jnp.sqrt(squares.max()), jnp.max(shifts / widths, initial=0.0)
