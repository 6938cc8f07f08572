"""Lets systematics revise themselves against the best fit, as `Outliers` does."""

import numpy as np

from jaxcal.data.measurements import measured, unflagged
from jaxcal.inference.job import Job
from jaxcal.inference.search import Summit, find_summit
from jaxcal.model import Model

_MOST_ROUNDS = 12


def revised_model(model: Model, job: Job) -> tuple[Model, Summit]:
    """The model once its systematics have settled, and its best fit."""
    summit = find_summit(model, job)
    if not any(each._overrides("_revised") for each in model._forward.nuisance.systematics):
        return model, summit
    for _ in range(_MOST_ROUNDS):
        acting = {each.name for each in model._forward.nuisance.systematics}
        inputs, residuals = _residuals(model, summit.best, job)
        current = model._given_systematics
        revised = [s._revised(inputs, residuals) if s.name in acting else s for s in current]
        if all(new is old for new, old in zip(revised, current, strict=True)):
            break
        model = model._rebuilt(revised)
        summit = find_summit(model, job)
    return model, summit


def _residuals(model: Model, best: np.ndarray, job: Job) -> tuple:
    """The best inputs, and the residuals in σ with the revisable systematics left out."""
    forward, linear = model._forward, job.evaluate(model, best[None, :])[1][0]
    best = best.copy()
    for slot in forward.nuisance.slots:
        if forward.nuisance.systematics[slot.owner]._overrides("_revised"):
            is_offset = slot.in_units or not slot.sampled
            vector = best if slot.sampled else linear[forward.design_terms :]
            vector[slot.span] = 0.0 if is_offset else getattr(slot.prior, "mean", vector[slot.span])
    inputs, residuals = forward.inputs(best, linear), {}
    for name, predicted in forward.predict(best, linear).items():
        scaled = (measured(inputs[name]) - predicted) / np.sqrt(inputs[name].variance)
        residuals[name] = np.where(unflagged(inputs[name]), scaled, np.nan)
    return inputs, residuals
