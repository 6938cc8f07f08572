"""Lets systematics revise themselves against the best fit, as `Outliers` does."""

import numpy as np

from jaxcal.data.measurements import measured, unflagged
from jaxcal.inference.routes.choosing import find_best
from jaxcal.inference.running.job import Job
from jaxcal.model import Model
from jaxcal.model.forward.forward import Forward
from jaxcal.model.likelihood.linearisation import Point
from jaxcal.model.variants import rebuilt

_MOST_ROUNDS = 12


def with_outliers_chosen(model: Model, job: Job) -> Model:
    """The model once its systematics have settled. Most have nothing to revise."""
    nuisance = model.parts.forward.nuisance
    acting = {nuisance.systematics[owner].name for owner in nuisance.revisable}
    for _ in range(_MOST_ROUNDS if acting else 0):
        inputs, residuals = _residuals(model.parts.forward, find_best(model, job).best)
        current = model.parts.given.systematics
        revised = [s.revised(inputs, residuals) if s.name in acting else s for s in current]
        if all(new is old for new, old in zip(revised, current, strict=True)):
            break
        model = rebuilt(model, revised)
    return model


def _residuals(forward: Forward, point: Point) -> tuple:
    """The best inputs, and the residuals in σ with the revisable systematics left out."""
    best, linear = map(np.array, point)
    for slot in forward.nuisance.slots:
        if slot.owner in forward.nuisance.revisable:
            is_offset = slot.in_units or not slot.sampled
            vector = best if slot.sampled else linear[forward.coefficient_span]
            vector[slot.span] = 0.0 if is_offset else getattr(slot.prior, "mean", vector[slot.span])
    inputs = forward.inputs(best, linear)
    residuals = {}
    for name, predicted in forward.predict(best, linear).items():
        scaled = (measured(inputs[name]) - predicted) / np.sqrt(inputs[name].variance)
        residuals[name] = np.where(unflagged(inputs[name]), scaled, np.nan)
    return inputs, residuals
