"""Simulated skies, with no signal, with faults and with known signals, scored as the real are."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxcal._compiled import on_device
from jaxcal.inference.assessment.faults import allowed_faults
from jaxcal.inference.assessment.groups import compare_groups, in_curves
from jaxcal.inference.assessment.mock_skies import mock_skies
from jaxcal.inference.assessment.recipe import Recipe
from jaxcal.inference.assessment.scoring import score
from jaxcal.inference.conclusions import HypothesisResult
from jaxcal.inference.estimation.collapse import prepare
from jaxcal.inference.estimation.groups import Groups
from jaxcal.inference.estimation.runs import cases
from jaxcal.inference.estimation.terms import DRAWS, draw_terms
from jaxcal.inference.importance.mixture import Mixture
from jaxcal.inference.methods.weights import resampled
from jaxcal.inference.outliers import with_outliers_chosen
from jaxcal.inference.result import Result
from jaxcal.inference.running.job import Job
from jaxcal.inference.sampler import Sampler
from jaxcal.model import Model
from jaxcal.model.forward.forward import Forward
from jaxcal.model.likelihood.linearisation import Point

#: The depths that are injected, as fractions of the one that was found.
FRACTIONS = (0.25, 0.5, 1.0)

# Where none was found, the deepest would have this signal-to-noise ratio if its shape were known.
_LOUDEST = 12.0
_CANDIDATES, _PASSES = 4096, 3
# Where the prior is standard normal, a value on one of its limits would be infinite.
_FARTHEST = 6.0


@dataclass(frozen=True, eq=False)
class Fitted:
    """What simulations need of a fit. `draws` are a few from its posterior."""

    recipe: Recipe
    best: np.ndarray
    draws: np.ndarray
    found: bool
    hypotheses: tuple[HypothesisResult, ...] = ()

    @classmethod
    def of(cls, model: Model, result: Result) -> "Fitted":
        """From a model and its fit."""
        recipe = Recipe.of(model)
        posterior = result.posterior
        if model.laboratory is not None:
            recipe = replace(recipe, calibration=result.calibration)
        rows = resampled(posterior.weights, 512, np.random.default_rng(0))
        best = np.array([result.best_fit[name] for name in model.names])
        draws = np.column_stack([posterior[name][rows] for name in model.names])
        found = bool(result.detection and result.detection.found)
        return cls(recipe, best, draws, found, tuple(result.hypotheses))


class Trials:
    """A fit's skies, ready to be simulated and scored in batches of `batch` data sets."""

    def __init__(self, fitted: Fitted, seed: list[int], batch: int) -> None:
        self._fitted = fitted
        self._batch = batch
        self._rng = np.random.default_rng([*seed, *b"assess"])
        self._model = model = with_outliers_chosen(fitted.recipe.model(), Job())
        self._forward = forward = model.parts.forward
        self._freq = np.asarray(forward.sky_freq)
        self._groups = groups = Groups.of(forward)
        self._fits = {(each.name, each.signal): each for each in fitted.hypotheses}

        names = [each.name for each in forward.sky_errors.hypotheses]
        top = int(np.argmax([self._fits[name, True].probability for name in names] or [0]))
        normal = self._normal(fitted.best)
        errors = self._padded(normal[groups.errors][self._span(top)])
        inner = np.tile(np.append(errors, normal[groups.shape]), (DRAWS, 1))
        hyper = normal[groups.hyper]
        rows, prior = on_device((model.parts.rows, model.prior))
        point = Point(fitted.best, rows.point.linear)
        # A result does not keep the linear terms, about which the systematics are linearised.
        for _ in range(_PASSES):
            self.prepared = prepare(rows.moved(point), prior, hyper, np.array(True))
            point, _, error = draw_terms(
                self.prepared, hyper, np.array(top), inner, self._seed(), np.zeros(())
            )
        self._best_curve = np.asarray(self.prepared.space.reference) + np.asarray(error)[0]
        self._best_error = np.array(top), errors

    def on_real_skies(self) -> dict[str, Any]:
        """ln B by the simulations' short cut, and the test of the groups if there are many."""
        data = np.zeros((len(self.prepared.templates), self._batch))
        return self.scores(data, self._best_signal, 1) | {"groups": self.groups()}

    def groups(self) -> dict[str, Any] | None:
        """See `compare_groups`."""
        if len(self._forward.skies) < 2:
            return None
        values = self.injected(1.0)
        curve = self.curve(values) / self._depth(values)
        return compare_groups(self.prepared, self._best_error, curve)

    def simulate(self, fraction: float, count: int) -> dict[str, Any]:
        """The scores of `count` skies that hold `injected(fraction)`, or no signal for zero."""
        if not fraction:
            return self.scores(self.mock(0 * self._freq), self._best_signal, count)
        values = self.injected(fraction)
        truth = dict(zip(self._forward.signal_model.names, values.tolist(), strict=True))
        scores = self.scores(self.mock(self.curve(values)), values, count)
        return scores | {"parameters": truth, "true_depth": self._depth(values)}

    def simulate_faults(self, count: int, seed: int, sampler: Sampler) -> dict[str, Any]:
        """The scores of `count` skies with an error and no signal, and how many have each kind."""
        model = self._model
        if not any(self._forward.sky_errors.sizes):
            model = self._fitted.recipe.with_settings(sky_errors="inferred").model()
        batches = -(-count // self._batch)
        faults = allowed_faults(model, Job(seed, sampler), batches * self._batch, self._rng)
        # A fit that left the error out may have taken it for noise, or for foreground.
        best = np.array([faults.best[name] for name in self._model.names])
        found = []
        for kelvin in np.split(faults.kelvin, batches, axis=1):
            data = mock_skies(self.prepared, best, faults.fitted, kelvin, self._seed())
            found.append(self.scores(data, self._best_signal, self._batch))
        scores = {key: [row for each in found for row in each[key]][:count] for key in found[0]}
        return scores | {"faults": dict(Counter(faults.names[:count]))}

    def mock(self, kelvin: np.ndarray) -> np.ndarray:
        """A batch of skies that hold this curve, as changes to the measured q."""
        added = np.tile(kelvin[:, None], self._batch)
        fit = self._fitted.best, self._best_curve
        return np.asarray(mock_skies(self.prepared, *fit, added, self._seed()))

    def scores(self, data: np.ndarray, near: np.ndarray, count: int) -> dict[str, Any]:
        """The `Scores` of the first `count` data sets, which may hold the signal `near`."""
        varied = _varied(self._forward)
        draws = self._normal(self._fitted.draws)[:, self._groups.hyper[varied]]
        offsets = draws - draws.mean(axis=0)
        spread = 2 * offsets.T @ offsets / len(draws) + 1e-4 * np.eye(varied.size)
        hyper = np.array([draws.mean(axis=0), np.zeros(varied.size)])
        starts = [Mixture(np.array([0.7, 0.3]), hyper, np.array([spread, np.eye(varied.size)]))]
        values = self._fitted.best.copy()
        values[self._forward.signal_span] = near
        shape = self._normal(values)[self._groups.shape]
        starts += [self._start(*case, shape) for case in zip(*cases(self._forward), strict=True)]
        scores = score(self.prepared, data, varied, starts, self._rng)
        return {name: each[:count].tolist() for name, each in scores._asdict().items()}

    def injected(self, fraction: float) -> np.ndarray:
        """The model's signal that is most like a fraction of the one found, or of a typical one."""
        signal = self._forward.signal_model
        prior = self._model.prior.subset(self._groups.shape[: len(signal.names)])
        values = self._best_signal
        if self._fitted.found and fraction == 1:
            return values
        scale = fraction
        if not self._fitted.found:
            values = np.asarray(prior.from_normal(0 * values))
            seen = np.ones((len(self.prepared.templates), 1))
            found = in_curves(self.prepared, self._best_error, self.curve(values)[:, None], seen)[0]
            scale *= min(_LOUDEST / max(found.curvature.item(), 1e-300) ** 0.5, 1.5)
        if signal.is_ready_made:
            scaled = values * np.where(np.array(signal.names) == "A", scale, 1.0)
            return np.asarray(prior.from_normal(np.clip(prior.to_normal(scaled), -4, 4)))
        # Every batch of simulations must choose the same, so these numbers are always the same.
        normal = np.random.default_rng(0).standard_normal((_CANDIDATES, values.size))
        target = scale * self.curve(values)
        nearest = 0 * values
        for width in (1.0, 0.3, 0.1, 0.03):
            tried = np.vstack([nearest, np.clip(nearest + width * normal, -3, 3)])
            curves = signal.curves(self._freq, np.asarray(prior.from_normal(tried)))
            nearest = tried[np.nanargmin(np.sum((curves - target[None]) ** 2, axis=1))]
        return np.asarray(prior.from_normal(nearest))

    def curve(self, values: np.ndarray) -> np.ndarray:
        """A signal in kelvin."""
        return np.asarray(self._forward.signal_model.curves(self._freq, values[None])[0])

    @property
    def _best_signal(self) -> np.ndarray:
        return self._fitted.best[self._forward.signal_span]

    def _depth(self, values: np.ndarray) -> float:
        return float(self._forward.signal_model.depths(self._freq, values[None])[0])

    def _start(self, hypothesis: int, has_signal: bool, shape: np.ndarray) -> Mixture:
        """A first proposal: the prior, and Gaussians about a shape and the real sky's error."""
        errors = self._forward.sky_errors
        levels = np.zeros((3, 0))
        if errors.hypotheses and errors.keys[hypothesis]:
            found = self._fits[errors.hypotheses[hypothesis].name, bool(has_signal)].parameters
            table = [[*found[key].values()] for key in errors.keys[hypothesis]]
            prior = self._model.prior.subset(self._groups.errors[self._span(hypothesis)])
            levels = np.clip(prior.to_normal(np.array(table).T), -_FARTHEST, _FARTHEST)
        centre = np.append(self._padded(levels[1]), shape)
        of_errors = self._padded(0.7 * (levels[2] - levels[0])) + 1e-3
        widths = [np.append(of_errors, width + 0 * shape) for width in (1.0, 0.3, 0.03, 0.003)]
        covariances = [np.diag(each**2) for each in widths] + [np.eye(centre.size)]
        centres = np.array([centre] * 4 + [0 * centre])
        return Mixture(np.array([0.15, 0.2, 0.15, 0.1, 0.4]), centres, np.array(covariances))

    def _span(self, hypothesis: int) -> slice:
        errors = self._forward.sky_errors
        return errors.parameter_span(hypothesis) if errors.hypotheses else slice(0)

    def _padded(self, errors: np.ndarray) -> np.ndarray:
        most = max(map(len, self._forward.sky_errors.keys), default=0)
        return np.pad(errors, (0, most - errors.size))

    def _normal(self, values: np.ndarray) -> np.ndarray:
        return np.clip(np.asarray(self._model.prior.to_normal(values)), -_FARTHEST, _FARTHEST)

    def _seed(self) -> np.ndarray:
        return self._rng.integers(2**32, size=2, dtype=np.uint32)


def _varied(forward: Forward) -> np.ndarray:
    """The places of the hyperparameters that each data set infers: those that the skies set.

    Several skies have too many noise parameters for their simulations to share the draws.
    """
    groups = Groups.of(forward)
    foreground = forward.foreground
    in_laboratory = forward.nuisance.acting_on(forward.sources)
    noise = forward.noise_parameters_of(forward.skies)
    of_skies = [
        *forward.hyperparameters_of((*foreground.terms, *foreground.departures)),
        *(slot.start for slot in forward.nuisance.sampled if slot.owner not in in_laboratory),
        *groups.costly,
    ]
    chosen = (
        np.union1d(of_skies, noise) if len(forward.skies) == 1 else np.setdiff1d(of_skies, noise)
    )
    return np.flatnonzero(np.isin(groups.free, chosen))
