"""Simulated skies, with no signal and with known ones, scored as the real skies are."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxcal.inference.assessment.groups import compare_groups
from jaxcal.inference.assessment.linear_skies import Forms, LinearSkies
from jaxcal.inference.assessment.recipe import Recipe
from jaxcal.inference.assessment.scoring import Scorer, Scores
from jaxcal.inference.methods.mixture import moments
from jaxcal.inference.methods.weights import resampled
from jaxcal.inference.result import Result
from jaxcal.inference.running.job import Job
from jaxcal.inference.search.revision import revised_summit
from jaxcal.model import Model

#: The depths that are injected, as fractions of the one that was found.
FRACTIONS = (0.25, 0.5, 1.0)

# Where none was found, the deepest would have this signal-to-noise ratio if its shape were known.
_LOUDEST = 12.0
_CANDIDATES = 4096


@dataclass(frozen=True, eq=False)
class Fitted:
    """What simulations need of a fit. `draws` are a few from its posterior."""

    recipe: Recipe
    best: np.ndarray
    draws: np.ndarray
    found: bool

    @classmethod
    def of(cls, model: Model, result: Result) -> "Fitted":
        """From a model and its fit."""
        recipe, posterior = Recipe.of(model), result.posterior
        if model.laboratory is not None:
            recipe = replace(recipe, calibration=result.calibration)
        rows = resampled(posterior.weights, 512, np.random.default_rng(0))
        best = np.array([result.best_fit[name] for name in model.names])
        draws = np.column_stack([posterior[name][rows] for name in model.names])
        return cls(recipe, best, draws, bool(result.detection and result.detection.found))


class Trials:
    """A fit's skies, ready to be simulated and scored."""

    def __init__(self, fitted: Fitted, seed: list[int]) -> None:
        model, best, self._found = fitted.recipe.model(), fitted.best, fitted.found
        if any(each.overrides("revised") for each in model.parts.forward.nuisance.systematics):
            model, best, _ = revised_summit(model, Job())
        self.skies = skies = LinearSkies(model, best)
        spread = np.zeros((0, 0))
        if skies.free.size:
            normal = np.asarray(
                model.prior.subset(skies.free).to_normal(fitted.draws[:, skies.free])
            )
            root = moments(normal, np.ones(len(normal)))[1]
            spread = np.linalg.cholesky(root @ root.T + 1e-4 * np.eye(len(root)))
        self.rng = np.random.default_rng([*seed, *b"assess"])
        self.scorer, self._best = Scorer(skies, spread, self.rng), best[skies.forward.signal_span]

    def on_real_skies(self) -> dict[str, Any]:
        """ln B by the simulations' short cut, and the test of the groups if there are many."""
        scores, groups = self.scorer(self.skies.measured, self._best), None
        if len(self.skies.sizes) > 1:
            values = self.injected(1.0)
            groups = compare_groups(self.skies, self.curve(values), self._depth(values))
        return _listed(scores) | {"groups": groups}

    def simulate(self, fraction: float, count: int) -> dict[str, Any]:
        """The scores of `count` skies that hold `injected(fraction)`, or no signal for zero."""
        data = self.skies.simulated(count, self.rng)
        if not fraction:
            return _listed(self.scorer(data))
        values = self.injected(fraction)
        scores = self.scorer(data + self.skies.seen(self.curve(values)[:, None]), values)
        truth = dict(zip(self.scorer.signal.names, values.tolist(), strict=True))
        return _listed(scores) | {"parameters": truth, "true_depth": self._depth(values)}

    def injected(self, fraction: float) -> np.ndarray:
        """The model's signal that is most like a fraction of the one found, or of a typical one."""
        signal, prior, size = self.scorer.signal, self.scorer.shape_prior, self._best.size
        if self._found and fraction == 1:
            return self._best
        # Not from `rng`: every batch of simulations must choose the same.
        normal = np.random.default_rng(0).standard_normal((_CANDIDATES, size))
        values, scale = self._best, fraction
        if not self._found:
            values = np.asarray(prior.from_normal(np.zeros(size)))
            template = self.skies.seen(self.curve(values)[:, None])
            curvature = Forms(self.skies, template[:, :0], template)(self.skies.best).curvature
            scale = fraction * min(_LOUDEST / max(curvature[0, 0], 1e-300) ** 0.5, 1.5)
        if signal.is_ready_made:
            scaled = values * np.where(np.array(signal.names) == "A", scale, 1.0)
            return np.asarray(prior.from_normal(np.clip(prior.to_normal(scaled), -4, 4)))
        target, nearest = scale * self.curve(values), np.zeros(size)
        for width in (1.0, 0.3, 0.1, 0.03):
            tried = np.vstack([nearest, np.clip(nearest + width * normal, -3, 3)])
            nearest = tried[np.nanargmin(np.sum((self.scorer.curves(tried) - target) ** 2, axis=1))]
        return np.asarray(prior.from_normal(nearest))

    def curve(self, values: np.ndarray) -> np.ndarray:
        """A signal in kelvin."""
        return np.asarray(self.scorer.signal.curves(self.scorer.freq, values[None])[0])

    def _depth(self, values: np.ndarray) -> float:
        return float(self.scorer.signal.depths(self.scorer.freq, values[None])[0])


def _listed(scores: Scores) -> dict[str, Any]:
    return {name: values.tolist() for name, values in scores._asdict().items()}
