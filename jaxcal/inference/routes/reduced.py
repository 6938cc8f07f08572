"""Only the shape of the signal is left to the method. The exact likelihood checks the rest.

T_NS and the linear terms are integrated out in closed form, and the hyperparameters by a bank of
importance samples. Afterwards each sample of the shape gets a draw of both.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from jaxcal.inference.methods.laplace import importance_sample
from jaxcal.inference.methods.nested.evidence import Shells
from jaxcal.inference.methods.problem import Mode, Outcome, Problem
from jaxcal.inference.methods.weights import (
    effective_size,
    error_of_mean,
    kl_divergence,
    log_standard_normal,
    normalised,
    resampled,
)
from jaxcal.inference.posterior import Posterior
from jaxcal.inference.routes.bank import Bank, sample_bank
from jaxcal.inference.routes.hyperparameters import Hyperparameters
from jaxcal.inference.routes.route import Route
from jaxcal.inference.running.evaluation import evaluate, size_of
from jaxcal.inference.running.job import Job
from jaxcal.inference.search.modes import by_differences, find_modes
from jaxcal.inference.search.shapes import (
    ShapeLikelihood,
    Shapes,
    quadratic_terms,
    shapes_act_on_skies,
)
from jaxcal.inference.search.summit import Summit
from jaxcal.inference.search.tuning import Tuning
from jaxcal.model import Model
from jaxcal.model.forward.nuisance import Role

# Weights that scatter by x, in logarithms, move no mean by more than x σ.
_CLOSE, _DOUBTFUL, _WRONG = 0.05, 0.2, 1.0
# Samples that are all this far from the exact ln L lie on a peak that it does not have.
_FALSE_PEAK = 5.0
_LARGEST_CUT = 0.002
_FEWEST_EFFECTIVE = 50
_MEMBERS = 128
_GROUP = 8


def can_reduce(model: Model) -> bool:
    """Whether all that is sampled is T_NS, hyperparameters, or a shape on the skies."""
    return not model.parts.forward.having(Role.LOCAL).size and shapes_act_on_skies(model)


class Reduced(Route):
    """`station` gives hyperparameters at which the posterior may have another mode.

    The bank follows their effect in `rank` directions of the curve, at a cost that is its square.
    """

    def __init__(
        self, summit: Summit, job: Job, station: Mapping[str, float] | None = None, rank: int = 32
    ) -> None:
        super().__init__(summit, job)
        self.shapes = shapes = Shapes(self.model, self.best)
        self.hyper = hyper = Hyperparameters.at(Tuning(shapes.problem, self.model.prior), self.best)
        self.bank: Bank | None = None
        starts = np.vstack([summit.best, summit.rivals])[:, shapes.index]
        self.problem = self._posed(shapes.likelihood, starts)
        if not hyper.held.all():
            samples = importance_sample(self.problem, job, 2048) if shapes.index.size else None
            self.bank = bank = sample_bank(
                shapes, hyper.parameters, hyper.guide(station or {}), samples, rank, job
            )
            members = bank.thinned(_MEMBERS, job.rng)
            averaged = replace(shapes.likelihood, projection=bank.projection, bank=members)
            self.problem = self._posed(averaged, starts)

    @property
    def is_truncated(self) -> bool:
        """Whether the bank leaves out some directions of the curve."""
        return self.bank is not None and len(self.bank.projection) > self.bank.projection.shape[1]

    def without_shape(self, as_nested: bool) -> Outcome:
        """With no shape to sample, the bank's own weights are the answer."""
        count, value = self.job.sampler.importance_samples, float(self.shapes.form.value)
        if self.bank is not None:
            value = normalised(self.bank.log_evidences)[1]
        posterior = Posterior(
            (), np.zeros((count, 0)), np.full(count, 1 / count), np.full(count, value)
        )
        if as_nested:
            # Draws of equal weight are a nested run that needed no step. Ties must be broken.
            levels = value + 1e-9 * np.arange(count)
            shells = Shells.of(np.column_stack([levels, np.full(count, -np.inf)]), 1.0, count)
            posterior = shells.scaled(value - shells.log_evidence).posterior((), shells.cube)
        sizes = {"effective_sample_size": float(count)}
        return Outcome(
            posterior, value, 0.0, sizes | ({"sampled_dimensions": 0} if as_nested else {})
        )

    def completed(self, outcome: Outcome) -> Outcome | None:
        model, posterior, rng = self.model, outcome.posterior, self.job.rng
        points, log_likelihood = self._expanded(posterior.values)
        t_ns_prior = model.prior.subset(np.arange(model.parts.forward.c_terms))
        log_prior = np.asarray(t_ns_prior.log_prob(points[:, : len(t_ns_prior.names)]))
        inside = np.isfinite(log_prior)
        if posterior.weights[~inside].sum() > _LARGEST_CUT:
            return None
        log_likelihood = log_likelihood - np.where(inside, log_prior, np.inf)

        count = int(np.clip(1e7 // size_of(model), 12, 48))
        rows = resampled(posterior.weights * inside, count, rng)
        exact = evaluate(model, self.hyper.at_mode(points[rows]), self.job)[0]
        if not np.isfinite(exact).all():
            return None
        ratios, log_total = normalised(exact - log_likelihood[rows])
        scatter = float(np.std(exact - log_likelihood[rows]))
        if not scatter < (_WRONG if self.hyper.mode.size or not model.is_fast else _CLOSE):
            return None
        if (factor := log_total - math.log(count)) < -_FALSE_PEAK:
            return None

        self._keep_best(posterior)
        errors = [outcome.log_evidence_error, error_of_mean(ratios)]
        if posterior.log_likelihood_birth is None:
            posterior = replace(posterior, log_likelihood=log_likelihood - self.hyper.log_volume)
        posterior = replace(posterior, names=model.names, values=points)
        diagnostics, warnings = {"t_ns_weight_scatter": scatter}, list(outcome.warnings)
        if outcome.log_evidence is not None:
            free = kl_divergence(posterior.weights * inside, log_likelihood, outcome.log_evidence)
            diagnostics["kl_divergence"] = free + self.hyper.kl_divergence
        if scatter > _DOUBTFUL:
            warnings.append(
                f"The exact likelihood departs from the one that was sampled by {scatter:.2g} in "
                f"ln L, which could move the result by {scatter:.2g}σ. Check it with NUTS."
            )
        if self.bank is not None:
            weights = normalised(self.bank.log_evidences)[0]
            errors.append(self.bank.error)
            diagnostics["effective_hyperparameter_samples"] = size = effective_size(weights)
            if size < _FEWEST_EFFECTIVE:
                warnings.append(
                    f"Only {size:.0f} draws of the hyperparameters are effective, so ln Z and the "
                    "errors are rough. Raise sampler.importance_samples, or check with NUTS."
                )
        error, diagnostics = math.hypot(*errors), outcome.diagnostics | diagnostics  # type: ignore[arg-type]
        whole = Outcome(posterior, outcome.log_evidence, error, diagnostics, tuple(warnings))
        return whole.scaled(factor + self.hyper.log_volume)

    def draws(self, posterior: Posterior, count: int) -> tuple[np.ndarray, np.ndarray]:
        shapes, problem, rng = self.shapes, self.shapes.problem, self.job.rng
        forward, size = problem.forward, 256 if self.bank is None else _GROUP
        points = self._picked(posterior, count if self.bank is None else count // size)
        if self.bank is not None:  # Each draw of the hyperparameters costs a factorisation.
            points = np.repeat(points, size, axis=0)
        linear, held = np.tile(problem.about.linear, (len(points), 1)), self.hyper.at_mode(points)
        for start in range(0, len(points), size):
            rows = slice(start, start + size)
            solution = problem.solve(held[start], quick=True)
            found, white = solution.found, solution.whites[-1]
            normal = rng.standard_normal((len(found.factor), len(points[rows])))
            if shapes.index.size:
                different = points[rows, shapes.index][: size if self.bank is None else 1]
                changes = white.whiten(shapes.in_q(shapes.coordinates(different).T))
                pulls = np.zeros((found.step.size, len(different)))
                pulls[white.part.columns] = white.table[:, 1:].T @ changes
                normal = normal - found.absorbed(pulls)
            steps = found.step + found.spread(normal).T
            points[rows, : forward.c_terms] = problem.t_ns_at(steps)
            linear[rows, forward.shared] = problem.shared_at(steps)
        order = rng.permutation(len(points))
        return points[order], linear[order]

    def _posed(self, likelihood: ShapeLikelihood, starts: np.ndarray) -> Problem:
        prior, every = self.shapes.prior, np.arange(self.shapes.index.size)

        def values(points: np.ndarray) -> np.ndarray:
            self.job.evaluations += len(points)
            return self.shapes.evaluate(points, likelihood)

        def log_posterior(normal: np.ndarray) -> np.ndarray:
            return values(np.asarray(prior.from_normal(normal))) - np.sum(normal**2, axis=1) / 2

        modes: list[Mode] = []
        if every.size:
            function = by_differences(log_posterior, every.size)
            modes = find_modes(function, np.asarray(prior.to_normal(starts)), every)
        hidden = every.size > len(self.model.parts.forward.signal_model.names)
        return Problem(
            likelihood,
            prior,
            values,
            modes,
            searched=every,
            may_hide_modes=hidden,
            agrees_everywhere=True,
        )

    def _expanded(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """All the sampled parameters for each shape, and there ln L plus the log prior of T_NS."""
        shapes, form, bank, rng = self.shapes, self.shapes.form, self.bank, self.job.rng
        coordinates = np.nan_to_num(shapes.coordinates(values), posinf=0.0, neginf=0.0)
        log_likelihood, free = shapes.likelihood.at(coordinates), np.zeros((len(values), 0))
        t_ns, roots = form.t_ns + coordinates @ form.t_ns_response.T, form.t_ns_root[None]
        if bank is not None:
            members, along = bank.members(coordinates, rng), coordinates @ bank.projection
            free, roots = bank.normal[members], bank.forms.t_ns_root[members]
            log_likelihood += np.sum(quadratic_terms(along) * bank.added.T[members], axis=1)
            response = bank.forms.t_ns_response[members] - bank.base.t_ns_response
            t_ns += bank.forms.t_ns[members] - form.t_ns + np.einsum("nij,nj->ni", response, along)
        normal, points = rng.standard_normal(t_ns.shape), self.hyper.parameters(free, rng)
        points[:, : t_ns.shape[1]] = t_ns + (roots @ normal[:, :, None])[:, :, 0]
        points[:, shapes.index] = values
        return points, log_likelihood + log_standard_normal(normal) - np.linalg.slogdet(roots)[1]

    def _keep_best(self, posterior: Posterior) -> None:
        """A method can find a better shape than the search did."""
        shapes, form = self.shapes, self.shapes.form
        likely = posterior.values[np.argsort(-posterior.weights)[:1024]]
        values = np.vstack([self.best[None, shapes.index], likely])
        heights = shapes.evaluate(values) + shapes.prior.log_prob(values)
        if heights.max() > heights[0] + 0.5:
            self.best, top = self.best.copy(), values[np.argmax(heights)]
            self.best[shapes.index] = top
            self.best[: form.t_ns.size] = (
                form.t_ns + form.t_ns_response @ shapes.coordinates(top[None])[0]
            )
