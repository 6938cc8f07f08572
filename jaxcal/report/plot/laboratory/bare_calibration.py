"""Lets a bare calibration stand where a figure takes a result."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import jax
import numpy as np

from jaxcal._arrays import to_host
from jaxcal.data.grids import lies_within
from jaxcal.data.observation import Observation
from jaxcal.errors import InputError
from jaxcal.inference.posterior import Posterior
from jaxcal.inference.result import Result
from jaxcal.model.calibration import Calibration
from jaxcal.report.plot.shared import canvas
from jaxcal.report.plot.shared.canvas import Layer

Calibrations: TypeAlias = Result | Calibration | Mapping[Any, Result | Calibration]


def best_and_draws(item: Result | Calibration) -> tuple[Calibration | None, Calibration | None]:
    """The calibration to draw as a line, and the draws, if any, that give its bands."""
    if isinstance(item, Result):
        return item.calibration, item.calibration_draws
    if np.ndim(item.coefficients.t_ns) == 1:
        return item, None
    return jax.tree.map(lambda draws: np.mean(draws, axis=0), item), item


def as_results(
    given: Calibrations, observation: Observation | None, reference: object = None
) -> list[Layer]:
    """Layers of results. A calibration is set against `observation`, or else the first result's."""
    overlaid = canvas.layers(given, (Result, Calibration))
    if observation is None:
        items = (*(each.item for each in overlaid), reference)
        fitted = (r for r in items if isinstance(r, Result) and r.calibration is not None)
        observation = next((result.observation for result in fitted), None)
    return [
        each if isinstance(each.item, Result) else each._replace(item=_wrap(each.item, observation))
        for each in overlaid
    ]


def _wrap(calibration: Calibration, observation: Observation | None) -> Result:
    if not isinstance(observation, Observation) or observation.receiver is None:
        raise InputError(
            "a Calibration holds no data, so this figure needs observation=, with a receiver"
        )
    observation = to_host(observation)
    best, draws = best_and_draws(to_host(calibration))
    assert best is not None
    predicted = {
        source.name: np.asarray(best.predict(observation, source.name))
        for source in observation.sources
        if lies_within(np.asarray(source.freq), best.band)
    }
    nothing = Posterior((), np.empty((1, 0)), np.ones(1), np.full(1, np.nan))
    return Result("", observation, nothing, {}, predicted, best, draws)
