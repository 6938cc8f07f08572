"""The best hyperparameters of a linearised model: prior widths and noise.

The slope of ln Z is the posterior mean of the slope of the log density of terms and residuals
(Fisher's identity). That needs only their second moments, so one solution gives the whole slope.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import product

import numpy as np

from jaxcal._arrays import Array
from jaxcal.gaussian import Noise
from jaxcal.model.forward.nuisance import Role
from jaxcal.model.likelihood.linearised import Linearised, Part, Solution, White
from jaxcal.model.priors import Prior

_STEP = 1e-5
# Up to this many parameters, the Hessian has every term. Past it, none between spectra.
_DENSE = 20


class Tuning:
    """The log posterior of the hyperparameters, where their prior is standard normal."""

    def __init__(self, problem: Linearised, prior: Prior) -> None:
        forward = problem.forward
        self.problem, self.index = problem, forward.having(Role.WIDTH, Role.NOISE)
        self.prior = prior.subset(self.index)
        of_slot = {slot.start: slot.spectrum for slot in forward.nuisance.sampled}
        #: The spectrum that each belongs to; empty for a width.
        self.spectrum = np.array([of_slot.get(i, "") for i in self.index])
        seen, turns = Counter[str](), []
        for name in self.spectrum:
            turns.append(seen[name] if name else -1)
            seen[name] += 1
        # Each spectrum's noise is its own, so all take their first step at once, and so on.
        self._turn = np.array(turns)
        self._width_axes = np.pad(np.eye(len(turns))[self._turn < 0], ((1, 0), (0, 0)))

    def parameters(self, normal: np.ndarray) -> np.ndarray:
        """All the sampled parameters, for a point or for each row of points."""
        parameters = np.tile(self.problem.about.parameters, (*normal.shape[:-1], 1))
        parameters[..., self.index] = self.prior.from_normal(normal)
        return parameters

    def __call__(self, normal: np.ndarray) -> tuple[float, np.ndarray]:
        """Its value and its slope."""
        solution, root = self._solved(normal)
        excess, slope = [self._mean_squares(solution, root) - 1], -normal
        for white in solution.whites:
            if white.part.depends.size:
                spread, own_squares = _departures(solution, white, root)
                slope = slope + self._noise_slope(white, spread, normal)
                if own_squares is not None:
                    own_widths = self.problem.widths(self.parameters(normal))[1]
                    excess.append(np.sum(own_squares / own_widths**2 - 1, axis=0))
        slope[self._turn < 0] += self._width_slopes(normal) @ self._padded(excess)
        return float(solution.value - normal @ normal / 2), slope

    def best(self, start: np.ndarray) -> np.ndarray:
        """The parameters at the maximum uphill of these."""
        from scipy.optimize import minimize

        normal = np.clip(self.prior.to_normal(start[self.index]), -4, 4)
        # Far from the peak the curvature is a poor guide, so it is taken again on the way.
        for steps in (4, 12, 100):
            root = np.linalg.inv(np.linalg.cholesky(self._information(normal))).T

            def descent(
                step: np.ndarray, at: np.ndarray = normal, root: np.ndarray = root
            ) -> tuple:
                value, slope = self(at + root @ step)
                return -value, -slope @ root

            options = {"gtol": 0.05, "ftol": 0.0, "maxiter": steps, "maxcor": 30}
            found = minimize(descent, 0 * normal, jac=True, method="L-BFGS-B", options=options)
            normal = normal + root @ found.x
            if found.nit < steps:
                break
        return self.parameters(normal)

    def hessian(self, normal: np.ndarray) -> np.ndarray:
        """From differences of the slope."""
        size, base, steps = (
            normal.size,
            self(normal)[1],
            0.05 / np.sqrt(np.diag(self._information(normal))),
        )
        alone = (self._turn < 0) | (size <= _DENSE)
        hessian = np.zeros((size, size))
        for i in np.flatnonzero(alone):
            hessian[:, i] = (self(normal + steps * (np.arange(size) == i))[1] - base) / steps[i]
        for turn in np.unique(self._turn[~alone]):
            moved = self._turn == turn
            change = self(normal + steps * moved)[1] - base
            same = self.spectrum[:, None] == self.spectrum[None, moved]
            hessian[:, moved] = same * change[:, None] / steps[None, moved]
        hessian[np.ix_(alone, ~alone)] = hessian[np.ix_(~alone, alone)].T
        return (hessian + hessian.T) / 2

    def _solved(self, normal: np.ndarray) -> tuple[Solution, np.ndarray]:
        """The solution, and a root of its covariance."""
        solution = self.problem.solve(self.parameters(normal), quick=True)
        return solution, np.asarray(solution.found.spread(np.eye(len(solution.found.factor))))

    def _mean_squares(
        self, solution: Solution, root: np.ndarray, of_mean: float = 1.0
    ) -> np.ndarray:
        """Of each column's distance from its prior's mean, in prior widths."""
        found, squares = solution.found, np.ones(len(root))
        kept = slice(None) if found.kept is None else found.kept
        variances = np.sum(root[kept] ** 2, axis=1) * (found.shrinkage / _floored(found.scale)) ** 2
        squares[kept] = of_mean * found.pulls**2 + variances
        return squares

    def _width_slopes(self, normal: np.ndarray) -> np.ndarray:
        """Of the log width of each column and then of each own term, by each width parameter."""
        points = self.parameters(normal + _STEP * self._width_axes)
        logs = np.log(_floored(np.array([np.concatenate(self.problem.widths(p)) for p in points])))
        return (logs[1:] - logs[0]) / _STEP

    def _padded(self, pieces: list[np.ndarray]) -> np.ndarray:
        """Values for the columns and for the own terms, with zeros for those that have none."""
        values, own = np.concatenate(pieces), self.problem.rows.own.shape[1]
        return np.pad(values, (0, self.problem.point.size + own - values.size))

    def _steps(self, part: Part, normal: np.ndarray) -> Iterator[tuple[np.ndarray, list, Noise]]:
        """For each turn: the parameters that move, their spectra, and the noise after the step."""
        inside = np.isin(self.spectrum, part.names)
        places = {name: i for i, name in enumerate(part.names)}
        for turn in np.unique(self._turn[inside]):
            moved = np.flatnonzero(inside & (self._turn == turn))
            point = self.parameters(normal + _STEP * np.isin(np.arange(normal.size), moved))
            noise = self.problem.forward.noise(point, part.weight, part.names)
            yield moved, [places[name] for name in self.spectrum[moved]], noise

    def _noise_slope(self, white: White, spread: np.ndarray, normal: np.ndarray) -> np.ndarray:
        previous, slope = white.whiten.noise.previous, np.zeros(normal.size)
        squares = np.einsum("ij,ij->i", spread, spread)
        products = None if previous is None else np.einsum("ij,ij->i", spread, spread[previous])
        here = _expected(white.whiten.noise, squares, products)
        for moved, spectra, noise in self._steps(white.part, normal):
            change = _expected(noise, squares, products) - here
            slope[moved] = _by_spectrum(white.part, change)[spectra] / _STEP
        return slope

    def _information(self, normal: np.ndarray) -> np.ndarray:
        """Roughly the Fisher matrix, which scales the search."""
        (solution, root), information = self._solved(normal), np.eye(normal.size)
        measured = [(1 - self._mean_squares(solution, root, of_mean=0.0)) ** 2]
        for white in solution.whites:
            if (own := white.whiten.own) is not None:
                widths = self.problem.widths(self.parameters(normal))[1]
                measured.append(np.sum((1 - np.sum(own.root**2, axis=2) / widths**2) ** 2, axis=0))
            steps = list(self._steps(white.part, normal))
            scores = [_scores(white.whiten.noise, noise) for *_, noise in steps]
            for first, second in product(range(len(steps)), repeat=2):
                sums = _by_spectrum(white.part, np.sum(scores[first] * scores[second], axis=0))
                both, i, j = np.intersect1d(steps[first][1], steps[second][1], return_indices=True)
                information[steps[first][0][i], steps[second][0][j]] += sums[both]
        slopes, widths = self._width_slopes(normal), np.flatnonzero(self._turn < 0)
        information[np.ix_(widths, widths)] += 2 * (slopes * self._padded(measured)) @ slopes.T
        return information


def _scores(here: Noise, moved: Noise) -> np.ndarray:
    """Each row's change in its innovation's width and mean, whose products are its information."""
    width = np.log(_floored(here.weight) / _floored(moved.weight))
    if here.correlation is None or moved.correlation is None:
        return 2**0.5 * width[None] / _STEP
    unshared, change = 1 - here.correlation**2, moved.correlation - here.correlation
    width = width - here.correlation * change / unshared
    return np.array([2**0.5 * width, change / np.sqrt(unshared)]) / _STEP


def _floored(widths: Array) -> np.ndarray:
    return np.maximum(widths, 1e-120)


def _by_spectrum(part: Part, rows: np.ndarray) -> np.ndarray:
    return np.add.reduceat(rows, np.cumsum(part.sizes) - part.sizes)


def _departures(
    solution: Solution, white: White, root: np.ndarray
) -> tuple[np.ndarray, np.ndarray | None]:
    """Columns whose products are the residuals' second moments, and the own terms' mean squares."""
    part, own = white.part, white.whiten.own
    root = root[part.columns]
    if root.shape[0] < root.shape[1] < len(part.table) // 4:
        root = np.transpose(np.linalg.qr(root.T, mode="r"))
    steps = np.column_stack([-solution.found.step[part.columns], root])
    spread = np.asarray(part.table[:, 1:] @ steps)
    spread[:, 0] += part.table[:, 0]
    if own is None:
        return spread, None
    terms, columns = own.solve(white.whiten.noise(spread)), part.own[own.rows]
    spread = np.hstack([spread - own.flat(columns @ terms), own.flat(columns @ own.root)])
    return spread, np.sum(terms**2, axis=2) + np.sum(own.root**2, axis=2)


def _expected(noise: Noise, squares: np.ndarray, products: np.ndarray | None) -> np.ndarray:
    """The posterior mean of each row's log density."""
    chi2 = noise.weight**2 * squares
    if products is not None:
        assert noise.correlation is not None
        shared, before = noise.correlation, noise.weight[noise.previous]
        chi2 = chi2 + shared * (
            shared * chi2[noise.previous] - 2 * noise.weight * before * products
        )
        chi2 = chi2 / (1 - shared**2)
    return np.asarray(noise.log_density - chi2 / 2)
