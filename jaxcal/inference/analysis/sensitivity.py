"""How a fit responds, to first order, to a change in its data."""

from dataclasses import dataclass

import numpy as np

from jaxcal._arrays import Array
from jaxcal.gaussian import integrate
from jaxcal.model import LogUniform, Model, Normal
from jaxcal.model.forward.columns import differences
from jaxcal.model.forward.nuisance import Role
from jaxcal.model.likelihood.linearised import Linearised, Solution
from jaxcal.model.variants import linearised

# In prior widths. The functions are smooth and the arithmetic is 64-bit, so this is good to 1e-7.
_STEP = 1e-5


@dataclass(frozen=True)
class Sensitivity:
    """The fit as a linear model in all that it fits. Hyperparameters are held at their best.

    Columns are named by `names`: the shared linear terms, T_NS, the signal, then the systematics'
    sampled parameters.

    Attributes:
        jacobian: The change of each row's q for a change of each column.
        to_data: The change of each column for one σ in each whitened row.
        to_priors: The change of each column for one σ in the mean of each column's prior.
        signal_jacobian: The change of the signal, in kelvin, for each of its parameters.
    """

    problem: Linearised
    solution: Solution
    names: tuple[str, ...]
    jacobian: np.ndarray
    to_data: np.ndarray
    to_priors: Array
    signal_jacobian: np.ndarray

    @classmethod
    def at(cls, model: Model, parameters: np.ndarray, linear: np.ndarray) -> "Sensitivity":
        """The sensitivity at a best fit."""
        forward, prior, problem = (
            model.parts.forward,
            model.prior,
            linearised(model, parameters, linear),
        )
        solution, blocks = problem.solve(parameters), []
        for part in problem.parts:
            blocks.append(np.zeros((len(part.table), problem.point.size)))
            blocks[-1][:, part.columns] = part.table[:, 1:]

        # A prior with limits stands in as the Gaussian of the same variance.
        widths = prior.width * np.where(prior.is_a(LogUniform), parameters, 1.0)
        widths = widths * np.where(prior.is_a(Normal), 1.0, 12**-0.5)
        extra, steps = forward.having(Role.SHAPE, Role.LOCAL), np.zeros((2, parameters.size))
        steps[(extra >= forward.signal_span.stop).astype(int), extra] = _STEP * widths[extra]
        signal = differences(forward.signal, parameters, steps[0])
        others = differences(lambda at: forward.predict_rows(at, linear), parameters, steps[1])
        on_sky = problem.rows.on_skies(problem.sky_change(signal))
        jacobian = np.hstack([np.vstack(blocks), on_sky, others])

        white, zeros = _whitened(solution, jacobian), np.zeros(jacobian.shape[1])
        all_widths = np.concatenate([problem.widths(parameters)[0], widths[extra]])
        found = integrate(white.T @ white, zeros, zeros, all_widths)
        standard = found.spread(np.eye(zeros.size))
        to_priors = standard @ np.linalg.solve(found.factor, np.diag(found.shrinkage))
        names = [model.linear_names[i] for i in forward.shared]
        names += [model.names[i] for i in (*range(forward.c_terms), *extra)]
        to_data = standard @ (white @ standard).T
        return cls(problem, solution, tuple(names), jacobian, to_data, to_priors, signal)

    def whitened(self, changes: np.ndarray) -> np.ndarray:
        """Columns of changes in q, in units of the fit's noise."""
        return _whitened(self.solution, changes)

    def columns(self, names: tuple[str, ...] | list[str]) -> np.ndarray:
        """The positions of some of the columns."""
        places = {name: i for i, name in enumerate(self.names)}
        return np.array([places[name] for name in names if name in places], dtype=int)


def _whitened(solution: Solution, changes: np.ndarray) -> np.ndarray:
    pieces = np.split(changes, np.cumsum([len(white.table) for white in solution.whites])[:-1])
    return np.vstack([w.whiten(piece) for w, piece in zip(solution.whites, pieces, strict=True)])
