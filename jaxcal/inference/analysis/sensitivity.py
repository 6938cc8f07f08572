"""How a fit responds, to first order, to a change in its data."""

from collections.abc import Callable
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import Array, is_traced, linear_algebra, namespace
from jaxcal.gaussian import integrate
from jaxcal.model import LogUniform, Model, Normal
from jaxcal.model.forward.columns import differences
from jaxcal.model.forward.nuisance import Role
from jaxcal.model.likelihood.linearised import Linearised, Part, Solution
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
    jacobian: Array
    to_data: Array
    to_priors: Array
    signal_jacobian: Array

    @classmethod
    def at(cls, model: Model, parameters: Array, linear: Array) -> "Sensitivity":
        """The sensitivity at a best fit."""
        forward, prior, problem = (
            model.parts.forward,
            model.prior,
            linearised(model, parameters, linear),
        )
        solution = problem.solve(parameters)
        xp = namespace(solution.found, prior, parameters, linear)
        blocks = [_in_all_columns(part, problem.point.size) for part in problem.parts]

        # A prior with limits stands in as the Gaussian of the same variance.
        widths = prior.width * xp.where(prior.is_a(LogUniform), parameters, 1.0)
        widths = widths * np.where(prior.is_a(Normal), 1.0, 12**-0.5)
        extra = forward.having(Role.SHAPE, Role.LOCAL)
        of_signal, of_others = np.split(extra, [len(forward.signal_model.names)])

        def slopes(function: Callable, index: np.ndarray) -> Array:
            if not index.size or not is_traced(solution.found, widths):
                steps = np.zeros(parameters.size)
                steps[index] = _STEP * widths[index] if index.size else 0.0
                return differences(function, parameters, steps)
            point = jnp.asarray(parameters)
            return jax.jacfwd(lambda values: function(point.at[index].set(values)))(point[index])

        signal = slopes(forward.signal, of_signal)
        others = slopes(lambda at: forward.predict_rows(at, linear), of_others)
        on_sky = problem.rows.on_skies(problem.sky_change(signal))
        jacobian = xp.hstack([xp.vstack(blocks), on_sky, others])

        white, zeros = _whitened(solution, jacobian), np.zeros(jacobian.shape[1])
        all_widths = xp.concatenate([problem.widths(parameters)[0], widths[extra]])
        found = integrate(white.T @ white, zeros, zeros, all_widths)
        standard = found.spread(np.eye(zeros.size))
        solve = linear_algebra(found.factor).solve_triangular
        to_priors = standard @ solve(
            found.factor, xp.diag(found.shrinkage), lower=True, check_finite=False
        )
        names = [model.linear_names[i] for i in forward.shared]
        names += [model.names[i] for i in (*range(forward.c_terms), *extra)]
        to_data = standard @ (white @ standard).T
        return cls(problem, solution, tuple(names), jacobian, to_data, to_priors, signal)

    def whitened(self, changes: Array) -> Array:
        """Columns of changes in q, in units of the fit's noise."""
        return _whitened(self.solution, changes)

    def columns(self, names: tuple[str, ...] | list[str]) -> np.ndarray:
        """The positions of some of the columns."""
        places = {name: i for i, name in enumerate(self.names)}
        return np.array([places[name] for name in names if name in places], dtype=int)


def _in_all_columns(part: Part, size: int) -> Array:
    """Only on the host does a part leave out the columns that do not touch it."""
    if part.columns.size == size:
        return part.table[:, 1:]
    block = np.zeros((len(part.table), size))
    block[:, part.columns] = part.table[:, 1:]
    return block


def _whitened(solution: Solution, changes: Array) -> Array:
    ends = np.cumsum([len(white.table) for white in solution.whites])[:-1]
    pieces = namespace(changes).split(changes, ends)
    pieces = [white.whiten(piece) for white, piece in zip(solution.whites, pieces, strict=True)]
    return namespace(pieces).vstack(pieces)
