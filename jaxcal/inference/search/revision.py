"""Lets systematics revise themselves against the best fit, as `Outliers` does."""

import numpy as np

from jaxcal.data.measurements import measured, unflagged
from jaxcal.inference.running.evaluation import evaluate
from jaxcal.inference.running.job import Job
from jaxcal.inference.search.summit import Summit, find_summit
from jaxcal.model import Model
from jaxcal.model.variants import rebuilt

_MOST_ROUNDS = 12


def revised_summit(model: Model, job: Job) -> Summit:
    """The best fit, once the model's systematics have settled."""
    summit = find_summit(model, job)
    acting = {s.name for s in model.parts.forward.nuisance.systematics if s.overrides("revised")}
    for _ in range(_MOST_ROUNDS if acting else 0):
        inputs, residuals = _residuals(summit, job)
        current = summit.model.parts.given.systematics
        revised = [s.revised(inputs, residuals) if s.name in acting else s for s in current]
        if all(new is old for new, old in zip(revised, current, strict=True)):
            break
        summit = find_summit(rebuilt(model, revised), job)
    return summit


def _residuals(summit: Summit, job: Job) -> tuple:
    """The best inputs, and the residuals in σ with the revisable systematics left out."""
    forward, best = summit.model.parts.forward, summit.best.copy()
    linear = evaluate(summit.model, best[None, :], job)[1][0]
    for slot in forward.nuisance.slots:
        if forward.nuisance.systematics[slot.owner].overrides("revised"):
            is_offset = slot.in_units or not slot.sampled
            vector = best if slot.sampled else linear[forward.coefficient_span]
            vector[slot.span] = 0.0 if is_offset else getattr(slot.prior, "mean", vector[slot.span])
    inputs, residuals = forward.inputs(best, linear), {}
    for name, predicted in forward.predict(best, linear).items():
        scaled = (measured(inputs[name]) - predicted) / np.sqrt(inputs[name].variance)
        residuals[name] = np.where(unflagged(inputs[name]), scaled, np.nan)
    return inputs, residuals
