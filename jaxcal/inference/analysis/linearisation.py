"""Checks that the systematics, and a T_NS that is integrated out, are linear over the posterior."""

import numpy as np

from jaxcal.inference.analysis.sensitivity import Sensitivity
from jaxcal.inference.running.evaluation import evaluate, size_of
from jaxcal.inference.running.job import Job
from jaxcal.model import Model

_LARGEST_SHIFT, _LARGEST_MISFIT = 0.3, 0.5


def linearisation_check(
    model: Model, sensitivity: Sensitivity, points: np.ndarray, job: Job
) -> tuple[dict[str, float], list[str]]:
    """Compare the linearised rows with the full prediction, at posterior draws.

    The misfit is the difference in σ per bin, in the spectrum where it is largest. The shift is how
    far that difference would move a calibration or signal parameter, in its posterior σ.
    """
    forward, points = model.parts.forward, points[: int(np.clip(4e7 // size_of(model), 8, 24))]
    normal = job.rng.standard_normal((len(points), forward.linear_size))
    errors = []
    for point, linear in zip(points, evaluate(model, points, job, normal)[1], strict=True):
        rows = model.parts.direct.rows(point)
        numerator = rows.numerator(
            linear[forward.shared], forward.own(linear), forward.signal(point)
        )
        linearised = rows.q - numerator / rows.t_ns(point[: forward.c_terms])
        full = forward.measured(point, linear)[0] - forward.predict_rows(point, linear)
        errors.append(full - linearised)
    white = sensitivity.whitened(np.array(errors).T)
    misfit = max(np.sqrt(np.mean(piece**2)) for piece in rows.split(white))

    names = model.linear_names
    curves = [*names[: forward.foreground_span.start], *names[forward.coefficient_span.stop :]]
    columns = sensitivity.columns([*curves, *model.names[: forward.signal_span.stop]])
    to_data = sensitivity.to_data[columns]
    widths = np.linalg.norm(np.hstack([to_data, sensitivity.to_priors[columns]]), axis=1)
    shift = (np.sqrt(np.mean((to_data @ white) ** 2, axis=1)) / widths).max(initial=0.0)
    warning = (
        f"The linearisation of the systematics does not hold over the posterior: it is out by "
        f"{misfit:.2g}σ per bin, which could move the result by {shift:.2g}σ. Narrow their priors, "
        "or sample them in full with sampled = true."
    )
    holds = misfit < _LARGEST_MISFIT and shift < _LARGEST_SHIFT
    measures = {"linearisation_misfit": float(misfit), "linearisation_shift": float(shift)}
    return measures, [] if holds else [warning]
