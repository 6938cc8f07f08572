"""Importance samples of the hyperparameters, each kept as its quadratic form in the shape.

Any number of shapes can then be scored against all of them with one matrix product.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from jaxcal.inference.methods.laplace import Weighted
from jaxcal.inference.methods.mixture import Mixture
from jaxcal.inference.methods.weights import (
    effective_size,
    error_of_mean,
    log_standard_normal,
    log_sum,
    normalised,
    resampled,
    tempered,
)
from jaxcal.inference.routes.guide import Drawn, Guide
from jaxcal.inference.running.job import Job
from jaxcal.inference.running.progress import reporting
from jaxcal.inference.search.shapes import Form, Forms, Shapes, quadratic_terms

_SHAPES = 1024
# How far, in ln L, other hyperparameters commonly raise a shape.
_WITHIN_REACH = 20.0
_RIDGES = np.geomspace(1e-2, 1e-10, 9)
_MOST_LEARNING_ROUNDS, _MOST_ROUNDS = 4, 16
# Once this share of a round is effective, the next ones count.
_LEARNT = 0.3
# Below this share, a draw has found a new region. The count starts again, with that region known.
_SPOILT = 0.1


@dataclass(frozen=True)
class Bank:
    """Draws of the hyperparameters, and what each adds to the form at their mode.

    Attributes:
        normal: The draws, where their prior is standard normal.
        log_shares: Each draw's prior over the density that it was drawn from, over their number.
        added: What each adds to ln L, as a column of coefficients of `quadratic_terms`.
        forms: Theirs along the directions, stacked; `base` is the mode's.
        projection: From a shape's coordinates to the directions.
        log_evidences: Each draw's share of ln Z, with the shape integrated out.
    """

    normal: np.ndarray
    log_shares: np.ndarray
    added: np.ndarray
    forms: Form
    base: Form
    projection: np.ndarray
    log_evidences: np.ndarray
    shape_means: np.ndarray
    pool_error: float

    @property
    def error(self) -> float:
        """What it adds to the error of ln Z."""
        return math.hypot(error_of_mean(normalised(self.log_evidences)[0]), self.pool_error)

    def thinned(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """`added` for a few draws from the posterior, weighted to stand for all."""
        weights, total = normalised(self.log_evidences)
        # In order of the shape that each prefers, even spacing samples that range evenly.
        order = np.argsort(self.shape_means)
        chosen = order[resampled(weights[order], count, rng)]
        added = self.added[:, chosen]
        added[0] += (self.log_shares - self.log_evidences)[chosen] + total - math.log(count)
        return added

    def members(self, coordinates: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """For each shape, a draw from the hyperparameters' posterior given it."""
        if not coordinates.shape[1]:
            weights = normalised(self.log_evidences)[0]
            return rng.permutation(resampled(weights, len(coordinates), rng))
        chosen = []
        for piece in np.array_split(coordinates @ self.projection, 1 + len(coordinates) // 1024):
            table = quadratic_terms(piece) @ self.added + self.log_shares
            sums = np.cumsum(np.exp(table - table.max(axis=1, keepdims=True)), axis=1)
            chosen.append(np.sum(sums < rng.random((len(piece), 1)) * sums[:, -1:], axis=1))
        return np.concatenate(chosen)


def sample_bank(
    shapes: Shapes,
    parameters_at: Callable[[np.ndarray], np.ndarray],
    guide: Guide,
    of_shapes: Weighted | None,
    rank: int,
    job: Job,
) -> Bank:
    """Sample hyperparameters from `guide` and shapes from `of_shapes`, teaching both as it goes.

    The hyperparameters' effect is followed in `rank` directions of the curve.
    """
    directions, projection = _directions(shapes, of_shapes, rank, job.rng)
    forms_at, wanted = Forms(shapes, directions), max(job.sampler.importance_samples // 32, 64)
    base, count = forms_at(shapes.solution), wanted // 2
    over_shapes = None if of_shapes is None else of_shapes.proposal.guarded(0.3)
    rounds, forms, added, counted = list[Drawn](), list[Form](), [], None
    with reporting(job.progress, "Sampling the hyperparameters") as report:
        for done in range(1, _MOST_ROUNDS + 1):
            rounds.append(guide.draw(count, job.rng))
            points = parameters_at(rounds[-1].normal)
            forms += [forms_at(shapes.problem.solve(point, quick=True)) for point in points]
            job.evaluations += count
            added.append(_coefficients(_stacked(forms[-count:]), base))
            normal = np.vstack([each.normal for each in rounds])
            log_prior = log_standard_normal(normal)
            log_shares = log_prior - np.concatenate([each.log_density for each in rounds])

            at, coordinates, log_weights = _some_shapes(shapes, over_shapes, job.rng)
            table = np.asarray(quadratic_terms(coordinates @ projection)) @ np.hstack(added)
            table += log_weights[:, None]
            log_likelihood = log_sum(table, 0)
            if counted is None:
                # A round counts only if that was decided before it was drawn, or ln Z is biased.
                size = effective_size(normalised((log_likelihood + log_shares)[-count:])[0])
                if size > _LEARNT * count or done == _MOST_LEARNING_ROUNDS:
                    counted = slice(len(normal), None)
                if over_shapes is not None and of_shapes is not None:
                    shares = np.log(tempered(log_likelihood + log_shares, 20) + 1e-300)
                    weights = log_sum(table + shares - log_likelihood, 1)
                    fitted = Mixture.fitted(at, tempered(weights, 20 * at.shape[1]), 4, job.rng)
                    over_shapes = fitted.guarded().blended(of_shapes.proposal, 0.2)
            else:
                size = effective_size(normalised((log_likelihood + log_shares)[counted])[0])
                report(f"{size:.0f} effective of {len(normal[counted])}")
                if size > 0.75 * wanted:
                    break
                if size < _SPOILT * len(normal[counted]) and done + 3 < _MOST_ROUNDS:
                    counted = slice(len(normal), None)
            guide.learn(normal, log_likelihood + log_prior)
    assert counted is not None
    log_shares = log_shares[counted] - math.log(len(normal[counted]))
    pools = [each.pool_error for each in rounds[counted.start // count :]]
    return Bank(
        normal[counted],
        log_shares,
        np.hstack(added)[:, counted],
        _stacked(forms[counted]),
        base,
        projection,
        log_likelihood[counted] + log_shares,
        at[:, :1].sum(axis=1) @ np.exp(table - log_likelihood)[:, counted],
        math.hypot(*pools) / len(pools),
    )


def _stacked(forms: list[Form]) -> Form:
    return Form(*map(np.array, zip(*forms, strict=True)))


def _some_shapes(
    shapes: Shapes, proposal: Mixture | None, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Draws, their coordinates, and their shares of ln Z at the hyperparameters' mode."""
    if proposal is None:
        return np.zeros((1, 0)), np.zeros((1, 0)), shapes.form.value[None]
    normal = proposal.draw(_SHAPES, rng)
    coordinates = shapes.coordinates(np.asarray(shapes.prior.from_normal(normal)))
    usable = np.isfinite(coordinates).all(axis=1)
    normal, coordinates = normal[usable], coordinates[usable]
    shares = log_standard_normal(normal) - proposal.log_density(normal) - math.log(_SHAPES)
    return normal, coordinates, shapes.likelihood.at(coordinates) + shares


def _directions(
    shapes: Shapes, samples: Weighted | None, rank: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The principal directions of the likely shapes, and the projection on to them."""
    if samples is None:
        return np.zeros((0, 0)), np.zeros((0, 0))
    likely = samples.normal[resampled(samples.weights, _SHAPES, rng)]
    anywhere = rng.standard_normal((2 * _SHAPES, likely.shape[1]))
    normal = np.vstack([likely, samples.normal[:_SHAPES], anywhere])
    coordinates = shapes.coordinates(np.asarray(shapes.prior.from_normal(normal)))
    coordinates = coordinates[np.isfinite(coordinates).all(axis=1)]
    # Other hyperparameters prefer other shapes, so a shape counts until it is far out of reach.
    heights = np.asarray(shapes.likelihood.at(coordinates))
    weighted = coordinates / (1 + (heights.max() - heights[:, None]) / _WITHIN_REACH)
    directions = np.linalg.eigh(weighted.T @ weighted)[1][:, ::-1][:, :rank]
    return directions, _projection(shapes, directions, coordinates, heights)


def _projection(
    shapes: Shapes, directions: np.ndarray, coordinates: np.ndarray, heights: np.ndarray
) -> np.ndarray:
    """What it leaves out is nearly orthogonal in χ², so cannot make a false peak far away.

    A ridge keeps the smooth part of a curve, which χ² hardly sees. It also spoils the
    orthogonality, so precise data get a smaller one.
    """
    curvature = shapes.form.curvature
    for ridge in _RIDGES * np.trace(curvature) / len(curvature):
        pulled = curvature @ directions + ridge * directions
        projection = np.linalg.solve(directions.T @ pulled, pulled.T).T
        kept = shapes.likelihood.at(coordinates @ projection @ directions.T)
        if np.max(heights - kept) < _WITHIN_REACH:
            break
    return projection


def _coefficients(forms: Form, base: Form) -> np.ndarray:
    count, size = forms.slope.shape
    matrix = np.zeros((count, size + 1, size + 1))
    matrix[:, 0, 0], matrix[:, 0, 1:] = forms.value - base.value, forms.slope - base.slope
    matrix[:, 1:, 1:] = (base.curvature - forms.curvature) * (1 - np.eye(size) / 2)
    i, j = np.triu_indices(size + 1)
    return np.ascontiguousarray(matrix[:, i, j].T)
