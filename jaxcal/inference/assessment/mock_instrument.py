"""One instrument's fit, ready to have its skies simulated and scored."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxcal._compiled import on_device
from jaxcal.data.measurements import with_added
from jaxcal.inference.assessment.faults import allowed_faults
from jaxcal.inference.assessment.groups import compare_groups, in_curves
from jaxcal.inference.assessment.mock_skies import mock_skies
from jaxcal.inference.assessment.recipe import Recipe
from jaxcal.inference.assessment.shared_draws import SharedDraws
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
from jaxcal.model import Model
from jaxcal.model.forward.forward import Forward
from jaxcal.model.likelihood.linearisation import Point

_PASSES = 3
# Where the prior is standard normal, a value on one of its limits would be infinite.
_FARTHEST = 6.0


@dataclass(frozen=True, eq=False)
class InstrumentFit:
    """What simulations need of one instrument's fit. `draws` are a few from its posterior."""

    recipe: Recipe
    best: np.ndarray
    draws: np.ndarray
    hypotheses: tuple[HypothesisResult, ...] = ()

    @classmethod
    def of(cls, model: Model, result: Result) -> "InstrumentFit":
        """From a model and its fit."""
        recipe = Recipe.of(model)
        posterior = result.posterior
        if model.laboratory is not None:
            recipe = replace(recipe, calibration=result.calibration)
        rows = resampled(posterior.weights, 512, np.random.default_rng(0))
        best = np.array([result.best_fit[name] for name in model.names])
        draws = np.column_stack([posterior[name][rows] for name in model.names])
        return cls(recipe, best, draws, tuple(result.hypotheses))


class MockInstrument:
    """A data set is a column of changes to the q of its skies, end to end."""

    def __init__(self, fitted: InstrumentFit, rng: np.random.Generator) -> None:
        self._fitted = fitted
        self._rng = rng
        self._model = model = with_outliers_chosen(fitted.recipe.model(), Job())
        self._forward = forward = model.parts.forward
        self.freq = np.asarray(forward.sky_freq)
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

    def mock(self, kelvin: np.ndarray, count: int) -> np.ndarray:
        """Data sets whose skies hold this curve."""
        added = np.tile(kelvin[:, None], count)
        fit = self._fitted.best, self._best_curve
        return np.asarray(mock_skies(self.prepared, *fit, added, self._seed()))

    def faulty(self, batches: int, batch: int, job: Job) -> tuple[list[np.ndarray], list[str]]:
        """Batches of data sets with an error and no signal, and the hypothesis of each set."""
        model = self._model
        if not any(self._forward.sky_errors.sizes):
            model = self._fitted.recipe.with_settings(sky_errors="inferred").model()
        faults = allowed_faults(model, job, batches * batch, self._rng)
        # A fit that left the error out may have taken it for noise, or for foreground.
        best = np.array([faults.best[name] for name in self._model.names])
        data = [
            np.asarray(mock_skies(self.prepared, best, faults.fitted, kelvin, self._seed()))
            for kelvin in np.split(faults.kelvin, batches, axis=1)
        ]
        return data, faults.names

    def shared_draws(self, data: np.ndarray, near: np.ndarray) -> SharedDraws:
        """For data sets that may hold the signal whose parameters are `near`."""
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
        return SharedDraws(self.prepared, data, varied, starts, self._rng)

    def observed(self, data: np.ndarray) -> Recipe:
        """The model of one data set."""
        recipe = self._fitted.recipe
        skies = {name: recipe.observation[name] for name in self._forward.skies}
        ends = np.cumsum([sky.freq.size for sky in skies.values()])
        pairs = zip(skies.items(), np.split(data, ends[:-1]), strict=True)
        parts = {name: with_added(sky, change) for (name, sky), change in pairs}
        return replace(recipe, observation=recipe.observation.with_parts(parts))

    def chi2(self, kelvin: np.ndarray) -> float:
        """The square of a curve's signal-to-noise ratio."""
        seen = np.ones((len(self.prepared.templates), 1))
        return in_curves(self.prepared, self._best_error, kelvin[:, None], seen)[0].curvature.item()

    def groups(self, curve: np.ndarray) -> dict[str, Any] | None:
        """See `compare_groups`."""
        return compare_groups(self.prepared, self._best_error, curve)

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
        most = self._forward.sky_errors.most_parameters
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
        *forward.hyperparameters_of(foreground.all_terms),
        *(slot.start for slot in forward.nuisance.sampled if slot.owner not in in_laboratory),
        *groups.costly,
    ]
    chosen = (
        np.union1d(of_skies, noise) if len(forward.skies) == 1 else np.setdiff1d(of_skies, noise)
    )
    return np.flatnonzero(np.isin(groups.free, chosen))
