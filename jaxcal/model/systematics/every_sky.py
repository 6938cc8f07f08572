"""A systematic of `"sky"` where there are many: one error, which all of them share."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxcal._arrays import Array, ArrayLike
from jaxcal.data.observation import RECEIVER, SKY, Observation
from jaxcal.model.systematics.base import Systematic, Values


class OnEverySky(Systematic):
    """Shows `inner` each of the skies in turn, as the only one."""

    inner: Systematic

    @property
    def hyperparameters(self) -> tuple[str, ...]:  # type: ignore[override]
        return self.inner.hyperparameters

    @property
    def multimodal(self) -> bool:  # type: ignore[override]
        return self.inner.multimodal

    def overrides(self, method: str) -> bool:
        return self.inner.overrides(method)

    def check(self, observation: Observation) -> None:
        for sky in observation.skies:
            self.inner.check(observation.with_only(sky))

    def default_priors(self, observation: Observation) -> Mapping[str, Any]:
        return self.inner.default_priors(_first(observation))

    def spread(self, observation: Observation, values: Values) -> Mapping[str, ArrayLike]:
        return self.inner.spread(_first(observation), values)

    def modes(self, observation: Observation, freq: Array) -> tuple[np.ndarray, Array] | None:
        return self.inner.modes(_first(observation), freq)

    def change_inputs(self, observation: Observation, values: Values) -> Observation:
        if not self.overrides("change_inputs"):
            return observation
        views = {
            sky: self.inner.change_inputs(observation.with_only(sky), values)
            for sky in observation.skies
        }
        first = next(iter(views.values()))
        others = {source.name: source for source in first.sources} | {RECEIVER: first.receiver}
        return observation.with_parts(others | {sky: view.sky for sky, view in views.items()})

    def added_temperature(self, source: str, freq: Array, values: Values) -> ArrayLike:
        return self.inner.added_temperature(self._known_as(source), freq, values)

    def change_prediction(self, source: str, freq: Array, q: Array, values: Values) -> Array:
        return self.inner.change_prediction(self._known_as(source), freq, q, values)

    def _known_as(self, source: str) -> str:
        return source if source in self.inner.sources else SKY


def _first(observation: Observation) -> Observation:
    return observation.with_only(next(iter(observation.skies)))


def across_skies(systematic: Systematic, observation: Observation) -> Systematic:
    """The systematic with `"sky"` standing for every sky, if none has that name."""
    skies = observation.skies
    if SKY not in systematic.sources or SKY in skies or not skies:
        return systematic
    sources = [n for source in systematic.sources for n in (skies if source == SKY else [source])]
    return systematic.across(sources) or OnEverySky(
        sources,
        systematic,
        priors=systematic.priors,
        name=systematic.name,
        sampled=systematic.sampled,
    )
