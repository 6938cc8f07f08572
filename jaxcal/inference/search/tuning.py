"""The best hyperparameters of a linearised model: prior widths and noise.

The slope of ln Z is the posterior mean of the slope of the log density of terms and residuals
(Fisher's identity). That needs only their second moments, so one solution gives the whole slope.
"""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from jaxcal.gaussian import Noise
from jaxcal.model.forward.nuisance import Role
from jaxcal.model.likelihood.linearised import Linearised, Part, Solution, White
from jaxcal.model.priors import Prior

_STEP = 1e-5
_REACH = 5.5
# Up to this many parameters, the Hessian has every term. Past it, none between spectra.
_DENSE = 48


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
        parameters = self.parameters(normal)
        solution = self.problem.solve(parameters)
        found, slope = solution.found, -normal
        root = found.spread(np.eye(found.step.size))
        squares = (
            found.pulls**2 + np.sum(root**2, axis=1) / _floored(found.scale / found.shrinkage) ** 2
        )
        excess = [np.where(found.scale > 1e-100, squares - 1, 0.0)]
        for white in solution.whites:
            if white.part.depends.size:
                spread, own_squares = _departures(solution, white, root)
                slope = slope + self._noise_slope(white, spread, normal)
                if own_squares is not None:
                    own_widths = self.problem.widths(parameters)[1]
                    excess.append(np.sum(own_squares / own_widths**2 - 1, axis=0))
        weights = np.concatenate(excess)
        here, *moved = (
            np.log(_floored(np.concatenate(self.problem.widths(point))))[: weights.size]
            for point in self.parameters(normal + _STEP * self._width_axes)
        )
        slope[self._turn < 0] += (np.reshape(moved, (-1, here.size)) - here) @ weights / _STEP
        return float(solution.value - normal @ normal / 2), slope

    def best(self, start: np.ndarray) -> tuple[np.ndarray, float]:
        """The parameters at the maximum uphill of these, and its value."""
        from scipy.optimize import minimize

        normal = np.clip(self.prior.to_normal(start[self.index]), -3, 3)
        scale = self._rough_widths(normal)

        def descent(scaled: np.ndarray) -> tuple[float, np.ndarray]:
            value, slope = self(scaled * scale)
            return -value, -slope * scale

        found = minimize(
            descent,
            normal / scale,
            jac=True,
            method="L-BFGS-B",
            bounds=[(-_REACH / each, _REACH / each) for each in scale],
            options={"gtol": 0.02, "ftol": 0.0, "maxfun": 300, "maxcor": 30},
        )
        return self.parameters(found.x * scale), -float(found.fun)

    def hessian(self, normal: np.ndarray) -> np.ndarray:
        """From differences of the slope."""
        size, base, steps = normal.size, self(normal)[1], 0.05 * self._rough_widths(normal)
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

    def _steps(self, part: Part, normal: np.ndarray) -> Iterator[tuple]:
        """For each turn: the parameters that move, their spectra, and the noise on either side."""
        inside = np.isin(self.spectrum, part.names)
        for turn in np.unique(self._turn[inside]):
            moved = inside & (self._turn == turn)
            points = self.parameters(normal + _STEP * np.outer([1, -1], moved))
            up, down = (self.problem.forward.noise(p, part.weight, part.names) for p in points)
            yield moved, [part.names.index(name) for name in self.spectrum[moved]], up, down

    def _noise_slope(self, white: White, spread: np.ndarray, normal: np.ndarray) -> np.ndarray:
        previous, slope = white.whiten.noise.previous, np.zeros(normal.size)
        squares = np.einsum("ij,ij->i", spread, spread)
        products = None if previous is None else np.einsum("ij,ij->i", spread, spread[previous])
        for moved, spectra, up, down in self._steps(white.part, normal):
            change = _expected(up, squares, products) - _expected(down, squares, products)
            slope[moved] = _by_spectrum(white.part, change)[spectra] / (2 * _STEP)
        return slope

    def _rough_widths(self, normal: np.ndarray) -> np.ndarray:
        information = np.where(self._turn < 0, 16.0, 1.0)
        for part in self.problem.parts:
            for moved, spectra, up, down in self._steps(part, normal):
                change = 2 * np.log(_floored(up.weight) / _floored(down.weight)) ** 2
                if up.correlation is not None:
                    change += (up.correlation - down.correlation) ** 2
                information[moved] += _by_spectrum(part, change)[spectra] / (2 * _STEP) ** 2
        return information**-0.5


def _floored(widths: np.ndarray) -> np.ndarray:
    return np.maximum(widths, 1e-120)


def _by_spectrum(part: Part, rows: np.ndarray) -> np.ndarray:
    return np.add.reduceat(rows, np.cumsum(part.sizes) - part.sizes)


def _departures(
    solution: Solution, white: White, root: np.ndarray
) -> tuple[np.ndarray, np.ndarray | None]:
    """Columns whose products are the residuals' second moments, and the own terms' mean squares."""
    part, own = white.part, white.whiten.own
    root = root[part.columns]
    if root.shape[0] < root.shape[1] < len(part.table):
        root = np.linalg.qr(root.T, mode="r").T
    spread = part.table[:, 1:] @ np.column_stack([-solution.found.step[part.columns], root])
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
    return noise.log_density - chi2 / 2
