"""The skies alone, as a linear model whose calibration is what the laboratory measured.

Simulations change only the skies' data, so for given hyperparameters one factorisation serves all
of them. Data are given as departures from `base`: the measured skies less their best signal.
"""

from typing import NamedTuple

import numpy as np

from jaxcal.gaussian import Integral, Noise, Whitening, integrate
from jaxcal.model import Model
from jaxcal.model.forward.nuisance import Role
from jaxcal.model.likelihood.direct import whitening
from jaxcal.model.likelihood.linearised import Linearised
from jaxcal.model.variants import linearised, relinearised

# In σ: an error of the calibration that moves the skies by less is left out.
_FAINTEST_MODE = 0.01
# With more rows than this, weighting them afresh for each draw would be too slow.
_MOST_ROWS = 1024
_STEP = 1e-5


class Form(NamedTuple):
    """For data set n and a signal `templates @ c`, ln L = value[n] + c·slope[:, n] − ½ cᵀKc."""

    value: np.ndarray
    slope: np.ndarray
    curvature: np.ndarray


class LinearSkies:
    """A model about its best fit. `free` are the hyperparameters that each data set sets anew."""

    def __init__(self, model: Model, best: np.ndarray) -> None:
        problem = linearised(model, best)
        model = relinearised(model, best, problem.best(problem.solve(best))[1])
        self.model, self.best, self.forward = model, best, model.parts.forward
        self._problem = problem = linearised(model, best)
        self._part = part = problem.parts[-1]
        self.sizes, first, size = part.sizes, problem.rows.first_sky_row, problem.point.size

        tangents, centres = _tangents(model, problem)
        in_laboratory = np.ones(size + centres.size, dtype=bool)
        in_laboratory[: problem.rows.matrix.shape[1]] = np.any(problem.rows.matrix[:first], axis=0)
        in_laboratory[size:] = np.any(tangents[:first], axis=0)
        self._of_skies, self._padding = ~in_laboratory, np.ones(centres.size)
        matrix = np.hstack([np.zeros((len(part.table), size)), tangents[first:]])
        matrix[:, part.columns] = part.table[:, 1:]
        if (conditioner := problem.about.conditioner) is not None:
            # It mixes the calibration into the foreground's columns, which must be the skies' own.
            own = np.flatnonzero(self._of_skies[: len(conditioner)])
            columns = problem.rows.matrix[first:, own] / problem.t_ns[first:, None]
            matrix[:, own] = columns @ conditioner[np.ix_(own, own)]
        means = np.concatenate([problem.offsets, centres])

        self.base, modes = np.array(part.table[:, 0]), np.zeros((len(matrix), 0))
        if first:
            found = self._laboratory(tangents[:first], means)
            self.base -= matrix[:, in_laboratory] @ found.step
            modes = matrix[:, in_laboratory] @ found.spread(np.eye(found.step.size))
            _, strengths, axes = np.linalg.svd(self._noise(best)(modes), full_matrices=False)
            modes = modes @ axes[strengths > _FAINTEST_MODE].T
        self._modes = modes.shape[1]
        self._columns = np.hstack([modes, matrix[:, self._of_skies]])
        self._means = np.concatenate([np.zeros(self._modes), means[self._of_skies]])
        self.free = self._free()

    def seen(self, curves: np.ndarray) -> np.ndarray:
        """What each column of kelvin, at `sky_freq`, adds to the skies' rows."""
        return np.asarray(self._problem.sky_change(curves))

    @property
    def measured(self) -> np.ndarray:
        """The real data, as one column."""
        return self.seen(np.asarray(self.forward.signal(self.best))[:, None])

    def simulated(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Skies with no signal: a posterior foreground, a calibration error, and the best noise."""
        forms = Forms(self, np.zeros((self.base.size, 0)), np.zeros((self.base.size, 0)))
        found, whiten = forms.integral(self.best), self.whitening(self.best)
        steps = found.step[:, None] + found.spread(rng.standard_normal((found.step.size, count)))
        skies = -self.base[:, None] + _drawn(whiten.noise, count, rng)
        if (own := whiten.own) is not None:
            left = whiten.noise(self.base[:, None] - self._columns @ steps)
            terms = own.solve(left, rng.standard_normal((*own.root.shape[:2], count)))
            skies += own.flat(self._part.own[own.rows] @ terms)
        steps[: self._modes] = rng.standard_normal((self._modes, count))
        return skies + self._columns @ steps

    def whitening(self, parameters: np.ndarray) -> Whitening:
        """For the noise, and for the terms of which each sky has its own."""
        own_widths = self._problem.widths(parameters)[1]
        return whitening(self._noise(parameters), self._part.own, self.sizes, own_widths)

    def whitened_alike(self, first: np.ndarray, second: np.ndarray) -> bool:
        """Whether two points have the same `whitening`."""
        return np.array_equal(first[self._part.depends], second[self._part.depends])

    def table(self) -> np.ndarray:
        """`base`, and then the columns of the terms that are integrated out."""
        return np.column_stack([self.base, self._columns])

    def prior(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The means and the widths of those terms."""
        widths = self._widths(parameters)[self._of_skies]
        return self._means, np.concatenate([np.ones(self._modes), widths])

    def _noise(self, parameters: np.ndarray) -> Noise:
        return self.forward.noise(parameters, self._part.weight, self._part.names)

    def _widths(self, parameters: np.ndarray) -> np.ndarray:
        return np.concatenate([self._problem.widths(parameters)[0], self._padding])

    def _laboratory(self, tangents: np.ndarray, means: np.ndarray) -> Integral:
        part, kept = self._problem.parts[0], ~self._of_skies
        noise = self.forward.noise(self.best, part.weight, part.names)
        table = noise(np.hstack([part.table, tangents]))
        matrix, tilt = table[:, 1:][:, kept], np.pad(self._problem.tilt, (0, tangents.shape[1]))
        pull = matrix.T @ table[:, 0] + tilt[kept]
        return integrate(matrix.T @ matrix, pull, means[kept], self._widths(self.best)[kept])

    def _free(self) -> np.ndarray:
        """Those of the skies alone, bar any that so many bins fix that no signal could move."""
        few_rows, depends = self.base.size <= _MOST_ROWS, self._part.depends
        free = []
        for index in self.forward.having(Role.WIDTH):
            moved = self.best.copy()
            moved[index] += 0.01 * abs(moved[index]) + _STEP
            changes = self._widths(moved) != self._widths(self.best)
            if index in depends:
                free += [index] * few_rows
            elif changes.any() and not changes[~self._of_skies].any():
                free.append(index)
        if few_rows and len(self.sizes) == 1:
            free += [index for index in self.forward.having(Role.NOISE) if index in depends]
        return np.array(free, dtype=int)


class Forms:
    """The form of some data sets in some templates, both as columns, for any hyperparameters."""

    def __init__(self, skies: LinearSkies, data: np.ndarray, templates: np.ndarray) -> None:
        self._skies = skies
        self._at: np.ndarray | None = None
        self._table = np.hstack([skies.table(), templates, data])
        self._ends = np.cumsum([skies.table().shape[1], templates.shape[1]])

    def integral(self, parameters: np.ndarray) -> Integral:
        """The posterior of the terms, given `base`."""
        if self._at is None or not self._skies.whitened_alike(parameters, self._at):
            whiten = self._skies.whitening(parameters)
            white, (terms, end) = whiten(self._table), self._ends
            self._at, self._log_density = parameters.copy(), float(whiten.log_density)
            self._gram = white[:, :terms].T @ white
            self._cross = white[:, terms:end].T @ white[:, terms:]
            self._squares = np.einsum("ij,ij->j", white[:, end:], white[:, end:])
        gram, terms = self._gram, self._ends[0]
        return integrate(gram[1:, 1:terms], gram[0, 1:terms], *self._skies.prior(parameters))

    def __call__(self, parameters: np.ndarray) -> Form:
        found, (terms, end) = self.integral(parameters), self._ends
        gram, step, count = self._gram, found.step, end - terms
        chi2 = gram[0, 0] + step @ (gram[1:, 1:terms] @ step - 2 * gram[0, 1:terms])
        value = self._log_density + found.log_volume - (chi2 + found.prior_chi2) / 2
        # Of each template and data set with the residuals of `base`, and with one another.
        pulls, absorbed = gram[0, terms:] - step @ gram[1:, terms:], gram[1:, terms:]
        absorbed = found.absorbed(absorbed) if step.size else absorbed
        cross = np.asarray(self._cross - absorbed[:, :count].T @ absorbed)
        squares = self._squares - np.sum(absorbed[:, count:] ** 2, axis=0)
        slope = np.asarray(pulls[:count, None] + cross[:, count:])
        return Form(value - pulls[count:] - squares / 2, slope, cross[:, :count])


def _tangents(model: Model, problem: Linearised) -> tuple[np.ndarray, np.ndarray]:
    """Sampled systematics as terms of unit width: their columns, and their priors' means."""
    forward, (best, linear) = problem.forward, (problem.about.parameters, problem.about.linear)
    index = forward.having(Role.SHAPE, Role.LOCAL)
    index = index[index >= forward.signal_span.stop]
    normal = np.asarray(model.prior.to_normal(best))
    columns = np.zeros((problem.rows.q.size, index.size))
    for column, i in enumerate(index):
        ends = np.array([best, best])
        ends[:, i] = model.prior.from_normal(np.array([normal - _STEP, normal + _STEP]))[:, i]
        low, high = (forward.predict_rows(end, linear) for end in ends)
        columns[:, column] = (high - low) / (2 * _STEP)
    return columns, -normal[index]


def _drawn(noise: Noise, count: int, rng: np.random.Generator) -> np.ndarray:
    """Columns that `noise` would whiten."""
    draws, weight = rng.standard_normal((noise.weight.size, count)), np.asarray(noise.weight)
    if noise.correlation is not None and noise.previous is not None:
        for row in np.flatnonzero(noise.correlation):
            shared = noise.correlation[row]
            draws[row] = shared * draws[noise.previous[row]] + (1 - shared**2) ** 0.5 * draws[row]
    return draws / np.where(weight > 0, weight, np.inf)[:, None]
