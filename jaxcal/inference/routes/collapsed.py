"""The usual route: `estimate` has fitted the model, and another method may sample its shape again.

Each of that method's samples then gets a draw of T_NS, the hyperparameters and the hypothesis.
"""

import math
from dataclasses import replace
from functools import cached_property

import jax
import numpy as np

from jaxcal._arrays import changed, to_host
from jaxcal._compiled import on_device
from jaxcal.inference.estimation.collapse import Prepared, prepare
from jaxcal.inference.estimation.estimate import DOUBTFUL, FEWEST_HYPERPARAMETERS, Average, Estimate
from jaxcal.inference.estimation.groups import Groups
from jaxcal.inference.estimation.runs import DECISIVE, cases
from jaxcal.inference.estimation.terms import DRAWS, draw_terms
from jaxcal.inference.methods.laplace import distrust, is_trusted
from jaxcal.inference.methods.nested.evidence import Shells
from jaxcal.inference.methods.problem import Outcome
from jaxcal.inference.methods.table import SAMPLERS
from jaxcal.inference.posterior import Posterior
from jaxcal.inference.routes.route import Draws, Evidence, Null, Route, predicted_at, sky_error_at
from jaxcal.inference.routes.shape_problem import ShapeProblem
from jaxcal.inference.running.job import Job
from jaxcal.model import Model
from jaxcal.model.variants import relinearised

_DRAWS_PER_HYPOTHESIS = 512


class CollapsedRoute(Route):
    """`found` is the model's estimate, which must be accurate."""

    def __init__(self, model: Model, found: Estimate, job: Job) -> None:
        self.found = found = to_host(found)
        best = found.with_signal.top.mode.best
        super().__init__(relinearised(model, best), best, job)
        self.groups = Groups.of(model.parts.forward)
        average = found.with_signal
        #: For each row of the last posterior: its hypothesis, free and inner parameters.
        self._sampled = average.hypothesis, average.free, average.inner

    @cached_property
    def prepared(self) -> Prepared:
        """The collapsed model, about the best fit."""
        rows, prior = on_device((self.model.parts.rows, self.model.prior))
        return prepare(rows, prior, self.found.with_signal.top.mode.hyper, np.array(True))

    def run(self, method: str) -> Outcome:
        found = self.found
        average = found.with_signal
        weights = found.inside / found.inside.sum()
        log_likelihood = found.log_likelihood + found.check.log_factor
        posterior = Posterior(self.model.names, found.values, weights, log_likelihood)
        diagnostics = {
            "effective_sample_size": float(average.effective),
            "kl_divergence": self._kl_divergence(),
            "modes": int(np.sum(average.top.mode.shapes.log_masses > -np.inf)),
            "t_ns_weight_scatter": float(found.check.scatter),
        }
        if self.groups.free.size:
            diagnostics["effective_hyperparameter_samples"] = float(
                average.effective_hyperparameters
            )
        error = float(found.log_evidence_error)
        doubts = self._doubts(average, method)
        if found.check.scatter > DOUBTFUL:
            doubts += (
                "The exact likelihood departs from the one that was sampled by "
                f"{found.check.scatter:.2g} in ln L, which could move the result by "
                f"{found.check.scatter:.2g}σ. Check it with NUTS.",
            )
        outcome = Outcome(posterior, float(found.log_evidence), error, diagnostics, doubts)
        if method == "laplace":
            return outcome
        return (
            self._sampled_again(outcome, method)
            if self.groups.shape.size
            else self._as_nested(outcome)
        )

    def draws(self, posterior: Posterior, count: int) -> Draws:
        rows = self._picked(posterior, count)
        return self._draws(self.prepared, *(each[rows] for each in self._sampled))

    def evidences(self, outcome: Outcome) -> list[Evidence]:
        assert outcome.log_evidence is not None
        return self._evidences(True, outcome.log_evidence - self.found.with_signal.log_evidence)

    def null(self) -> Null | None:
        """The fit with no signal, if the model has one."""
        average = self.found.without_signal
        if average is None:
            return None
        forward = self.model.parts.forward
        best = average.top.mode.best
        spectra: dict = predicted_at(forward, best, sky_error_at(forward, best))
        predicted = {name: spectra[name] for name in sorted(forward.skies)}
        factor = float(self.found.check.log_factor)
        is_moot = self.found.log_bayes_factor > DECISIVE and average.error < 0.5
        doubts = () if is_moot else self._doubts(average, "laplace")
        evidences = self._evidences(False, factor)
        return Null(
            float(average.log_evidence) + factor,
            float(average.error),
            predicted,
            evidences,
            doubts,
            float(self.found.check.error),
        )

    def _doubts(self, average: Average, method: str) -> tuple[str, ...]:
        if self.groups.free.size:
            if average.effective_hyperparameters > FEWEST_HYPERPARAMETERS:
                return ()
            return (
                f"Only {average.effective_hyperparameters:.0f} draws of the hyperparameters are "
                "effective, so ln Z and the errors are rough. Raise sampler.importance_samples, or "
                "check with NUTS.",
            )
        is_relied_on = method == "laplace" or self.model.parts.forward.sky_errors.hypotheses
        if is_trusted(average.effective, average.top.samples.drawn) or not is_relied_on:
            return ()
        return (distrust(average.effective),)

    def _kl_divergence(self) -> float:
        """The mean of ln L less ln Z, in which the held hyperparameters count as their Gaussian."""
        found = self.found
        top = found.with_signal.top
        mean = np.mean(found.log_likelihood[found.inside])
        of_held = (np.sum(top.held_root**2) - len(top.held_root)) / 2
        return float(mean - found.with_signal.log_evidence + of_held)

    def _sampled_again(self, first: Outcome, method: str) -> Outcome:
        posed = ShapeProblem(self.prepared, self.found, self.job)
        outcome = SAMPLERS[method](posed.problem, self.job)
        values, self._sampled, log_likelihood = posed.completed(outcome.posterior.values)
        posterior = replace(outcome.posterior, names=self.model.names, values=values)
        if posterior.log_likelihood_birth is None:
            posterior = replace(posterior, log_likelihood=log_likelihood)
        error = outcome.log_evidence_error
        if error is not None:
            error = math.hypot(error, posed.error, self.found.check.error)
        diagnostics = first.diagnostics | outcome.diagnostics
        diagnostics["kl_divergence"] = first.diagnostics["kl_divergence"]
        if self.groups.free.size:
            size = diagnostics["effective_hyperparameter_samples"]
            # The members are drawn from those samples, so the two errors add.
            diagnostics["effective_hyperparameter_samples"] = 1 / (
                1 / size + 1 / posed.member_count
            )
        warnings = first.warnings + outcome.warnings
        return Outcome(posterior, outcome.log_evidence, error, diagnostics, warnings)

    def _as_nested(self, outcome: Outcome) -> Outcome:
        """With no shape to sample, draws of equal weight are a nested run that needed no step."""
        count = len(outcome.posterior.weights)
        assert outcome.log_evidence is not None
        levels = outcome.log_evidence + 1e-9 * np.arange(count)  # Ties must be broken.
        shells = Shells.of(np.column_stack([levels, np.full(count, -np.inf)]), 1.0, count)
        shells = shells.scaled(outcome.log_evidence - shells.log_evidence)
        posterior = shells.posterior(self.model.names, outcome.posterior.values)
        diagnostics = outcome.diagnostics | {"sampled_dimensions": 0}
        return replace(outcome, posterior=posterior, diagnostics=diagnostics)

    def _evidences(self, has_signal: bool, log_factor: float) -> list[Evidence]:
        forward = self.model.parts.forward
        if not forward.sky_errors.hypotheses:
            return []
        space = changed(self.prepared.space, has_signal=np.array(has_signal))
        prepared = changed(self.prepared, space=space)
        hypotheses, with_signal = cases(forward)
        evidences = []
        for number in np.flatnonzero(with_signal == has_signal):
            run = jax.tree.map(lambda leaf, i=number: leaf[i], self.found.runs)
            index = int(hypotheses[number])
            rows = self.job.rng.permutation(len(run.samples.inner))[:_DRAWS_PER_HYPOTHESIS]
            inner = run.samples.inner[rows]
            errors = np.zeros((1, forward.sky_freq.size))
            if forward.sky_errors.sizes[index]:
                same = np.full(rows.size, index)
                errors = self._draws(prepared, same, run.samples.hyper[rows], inner).errors
            span = forward.sky_errors.parameter_span(index)
            own = self.model.prior.subset(self.groups.errors[span])
            values = np.asarray(own.from_normal(run.samples.inner[:, : len(own.names)]))
            log_evidence = float(run.log_evidence + log_factor)
            evidences.append(
                Evidence(index, log_evidence, float(run.samples.error), values, errors)
            )
        return sorted(evidences, key=lambda each: each.hypothesis)

    def _draws(
        self, prepared: Prepared, hypothesis: np.ndarray, free: np.ndarray, inner: np.ndarray
    ) -> Draws:
        """One factorisation serves `DRAWS` draws, so those share all that it depends on."""
        held = np.asarray(prepared.hyper)[free.shape[1] :]
        is_shared = bool(free.shape[1] or prepared.space.sky_errors.hypotheses)
        compiled = draw_terms.bind(prepared)
        pieces = []
        for first in range(0, len(inner) - DRAWS + 1, DRAWS):
            rows = first + np.arange(DRAWS) * (not is_shared)
            hyper = np.append(free[first], held)
            seed = self.job.key_data()
            pieces.append(
                compiled(hyper, np.array(hypothesis[first]), inner[rows], seed, np.ones(()))[1:]
            )
        points, errors = jax.tree.map(lambda *parts: np.concatenate(parts), *pieces)
        del pieces  # With many skies, each copy of the draws is hundreds of megabytes.
        order = self.job.rng.permutation(len(errors))
        return Draws(*(each[order] for each in (*points, errors)))
