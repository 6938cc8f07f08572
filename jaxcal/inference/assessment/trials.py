"""Simulated skies, with no signal, with faults and with known signals, scored as the real are."""

import math
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce
from typing import Any

import jax
import numpy as np

from jaxcal._arrays import Array, to_host
from jaxcal._compiled import Brief
from jaxcal.errors import InferenceError, InputError
from jaxcal.inference.assessment.mock_instrument import InstrumentFit, MockInstrument
from jaxcal.inference.assessment.recipe import JointRecipe
from jaxcal.inference.assessment.scoring import PRECISE, score
from jaxcal.inference.estimation.infer import infer
from jaxcal.inference.fitting import fit
from jaxcal.inference.instruments.joint_model import JointModel
from jaxcal.inference.result import Result
from jaxcal.inference.running.job import Job
from jaxcal.inference.sampler import Sampler
from jaxcal.model import Model, Prior

#: The depths that are injected, as fractions of the one that was found.
FRACTIONS = (0.25, 0.5, 1.0)

# Where none was found, the deepest would have this signal-to-noise ratio if its shape were known.
_LOUDEST = 12.0
_CANDIDATES = 4096
# Of the skies with no signal, this many of a batch may be fitted whole. If many more reach the real
# ln B, those few would not change the false-alarm probability.
_MOST_REFITS, _COMMON = 4, 25


@dataclass(frozen=True, eq=False)
class Fitted:
    """What simulations need of a fit. A lone instrument's name is empty."""

    instruments: dict[str, InstrumentFit]
    signal: np.ndarray
    found: bool
    log_bayes_factor: float = math.inf

    @classmethod
    def of(cls, model: Model | JointModel, result: Result) -> "Fitted":
        """From a model and its fit."""
        models = model.models if isinstance(model, JointModel) else {"": model}
        assert result.detection is not None
        results = result.instruments or {"": result}
        return cls(
            {name: InstrumentFit.of(each, results[name]) for name, each in models.items()},
            np.array([result.best_fit[name] for name in result.signal_names]),
            result.detection.found,
            result.detection.log_bayes_factor,
        )


class Trials:
    """A fit's skies, ready to be simulated and scored in batches of `batch` data sets.

    `sampler` is that of the few whole fits.
    """

    def __init__(self, fitted: Fitted, seed: list[int], batch: int, sampler: Sampler) -> None:
        self._fitted = fitted
        self._sampler = sampler
        self._batch = batch
        self._rng = np.random.default_rng([*seed, *b"assess"])
        self.instruments = [MockInstrument(each, self._rng) for each in fitted.instruments.values()]
        self._freq = reduce(np.union1d, (each.freq for each in self.instruments))
        space = self.instruments[0].prepared.space
        self._signal = space.signal
        self._prior = to_host(space.shape_prior).subset(np.arange(fitted.signal.size))

    def on_real_skies(self) -> dict[str, Any]:
        """ln B by the simulations' short cut, and the test of the groups if there are many."""
        data = [np.zeros((len(each.prepared.templates), self._batch)) for each in self.instruments]
        return self.scores(data, self._fitted.signal, 1) | {"groups": self.groups()}

    def groups(self) -> dict[str, Any] | None:
        """See `compare_groups`. Several instruments have their tension instead."""
        first, *others = self.instruments
        if others or len(first.prepared.rows.forward.skies) < 2:
            return None
        values = self.injected(1.0)
        return first.groups(self._curve(first.freq, values) / self._depth(values))

    def simulate(self, fraction: float, count: int) -> dict[str, Any]:
        """The scores of `count` skies that hold `injected(fraction)`, or no signal for zero."""
        if not fraction:
            data = [each.mock(0 * each.freq, self._batch) for each in self.instruments]
            return self.null_scores(data, count)
        values = self.injected(fraction)
        truth = dict(zip(self._signal.names, values.tolist(), strict=True))
        data = [each.mock(self._curve(each.freq, values), self._batch) for each in self.instruments]
        scores = self.scores(data, values, count)
        return scores | {"parameters": truth, "true_depth": self._depth(values)}

    def simulate_faults(self, count: int, seed: int) -> dict[str, Any]:
        """The scores of `count` skies with an error and no signal, and how many have each kind.

        Each instrument has an error of its own.
        """
        batches = -(-count // self._batch)
        data = []
        kinds: Counter[str] = Counter()
        for name, each in zip(self._fitted.instruments, self.instruments, strict=True):
            own, hypotheses = each.faulty(batches, self._batch, Job(seed, self._sampler))
            data.append(own)
            kinds.update(f"{name}: {kind}" if name else kind for kind in hypotheses[:count])
        found = [
            self.null_scores(each, min(self._batch, count - number * self._batch))
            for number, each in enumerate(zip(*data, strict=True))
        ]
        scores = {key: [row for each in found for row in each[key]] for key in found[0]}
        return scores | {"faults": dict(kinds)}

    def scores(self, data: Sequence[np.ndarray], near: np.ndarray, count: int) -> dict[str, Any]:
        """The `Scores` of the first `count` data sets, which may hold the signal `near`.

        `data` has each instrument's part of them.
        """
        pairs = zip(self.instruments, data, strict=True)
        scores = score(
            [each.shared_draws(own, near) for each, own in pairs], self._depths, self._rng
        )
        return {name: each[:count].tolist() for name, each in scores._asdict().items()}

    def null_scores(self, data: Sequence[np.ndarray], count: int) -> dict[str, Any]:
        """`scores` of skies with no signal. Rough ones that may be false alarms are fitted whole.

        Shared draws serve an unusual sky worst, and such skies are the ones that reach a high ln B.
        """
        scores = self.scores(data, self._fitted.signal, count)
        odds = np.array(scores["log_bayes_factor"])
        errors = np.array(scores["error"])
        real = self._fitted.log_bayes_factor
        doubtful = np.flatnonzero((errors > PRECISE) & (odds + 2 * errors > real))
        most = _MOST_REFITS if np.sum(odds > real) < _COMMON else 0
        for i in doubtful[np.argsort(-odds[doubtful])][:most]:
            with suppress(InferenceError, InputError):
                if np.isfinite(whole := self.whole_fit(data, i)).all():
                    scores["log_bayes_factor"][i], scores["error"][i] = whole
        return scores

    def whole_fit(self, data: Sequence[np.ndarray], column: int) -> tuple[float, float]:
        """ln B of one data set, and its error, with no short cut."""
        parts = zip(self._fitted.instruments, self.instruments, data, strict=True)
        recipes = {name: each.observed(own[:, column]) for name, each, own in parts}
        found: Any
        if len(recipes) > 1:
            found = fit(JointRecipe(recipes).model(), "laplace", sampler=self._sampler).detection
        else:
            found = infer(recipes.popitem()[1].model(), jax.random.key(0), sampler=self._sampler)
        return float(found.log_bayes_factor), float(found.log_bayes_factor_error)

    def injected(self, fraction: float) -> np.ndarray:
        """The model's signal that is most like a fraction of the one found, or of a typical one."""
        signal = self._signal
        prior = self._prior
        values = self._fitted.signal
        if self._fitted.found and fraction == 1:
            return values
        scale = fraction
        if not self._fitted.found:
            values = np.asarray(prior.from_normal(0 * values))
            chi2 = sum(each.chi2(self._curve(each.freq, values)) for each in self.instruments)
            scale *= min(_LOUDEST / max(chi2, 1e-300) ** 0.5, 1.5)
        if signal.is_ready_made:
            scaled = values * np.where(np.array(signal.names) == "A", scale, 1.0)
            return np.asarray(prior.from_normal(np.clip(prior.to_normal(scaled), -4, 4)))
        # Every batch of simulations must choose the same, so these numbers are always the same.
        normal = np.random.default_rng(0).standard_normal((_CANDIDATES, values.size))
        target = scale * self._curve(self._freq, values)
        nearest = 0 * values
        for width in (1.0, 0.3, 0.1, 0.03):
            tried = np.vstack([nearest, np.clip(nearest + width * normal, -3, 3)])
            curves = signal.curves(self._freq, np.asarray(prior.from_normal(tried)))
            nearest = tried[np.nanargmin(np.sum((curves - target[None]) ** 2, axis=1))]
        return np.asarray(prior.from_normal(nearest))

    def _curve(self, freq: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.asarray(self._signal.curves(freq, values[None])[0])

    def _depth(self, values: np.ndarray) -> float:
        return float(self._signal.depths(self._freq, values[None])[0])

    def _depths(self, normal: np.ndarray) -> np.ndarray:
        values = np.asarray(_from_normal(self._prior, normal))
        return np.nan_to_num(self._signal.depths(self._freq, values))


@Brief
def _from_normal(prior: Prior, normal: Array) -> Array:
    return prior.from_normal(normal.reshape(-1, normal.shape[-1]))
