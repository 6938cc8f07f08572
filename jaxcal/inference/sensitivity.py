"""How a fit responds, to first order, to a change in its data."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from jaxcal._arrays import Array
from jaxcal.model import Model, Normal, Uniform

# In prior widths. The functions are smooth and the arithmetic is 64-bit, so this is good to 1e-7.
_STEP = 1e-5


def differences(function: Callable, point: np.ndarray, steps: Array) -> np.ndarray:
    """Central differences, one column for each step that is not zero.

    Autodiff gives the same numbers, but its compilation would take longer than the whole fit.
    """
    columns = [
        (function(point + step) - function(point - step)) / (2 * step.sum())
        for step in np.diag(steps)
        if step.any()
    ]
    return np.stack(columns, axis=1) if columns else np.zeros((len(function(point)), 0))


@dataclass(frozen=True)
class Sensitivity:
    """The fit as a linear model in all that it fits, with each prior as one more row of data.

    Rows are in σ. Columns are named by `names`: the linear terms, T_NS, the signal, then the
    systematics' sampled parameters. Hyperparameters and noise levels are held at their best.

    Attributes:
        jacobian: The change of each data row for a change of each column.
        response: The change of each column for a change of each row, the priors' rows last.
        sky_slope: The change of each of the sky's rows for one kelvin of sky.
        signal_jacobian: The change of the signal, in kelvin, for each of its parameters.
    """

    names: tuple[str, ...]
    jacobian: np.ndarray
    response: np.ndarray
    weight: np.ndarray
    sky_slope: Array
    signal_jacobian: np.ndarray

    @classmethod
    def at(cls, model: Model, parameters: np.ndarray, linear: np.ndarray) -> "Sensitivity":
        """The sensitivity at a best fit."""
        forward, prior = model._forward, model.prior
        problem, c_terms = model._least_squares(parameters), forward.c_terms
        design, rows = problem.design, problem.design.q.size
        expansion = problem.expand(problem.at_t_ns(parameters[:c_terms]))
        gaussian = expansion.orthogonal @ expansion.triangle
        t_ns = design.t_ns(parameters[:c_terms])
        sky_slope = design.sky_gain * (design.weight / t_ns)[design.first_sky_row :]

        # A prior with limits stands in as the Gaussian of the same variance.
        widths = prior._width * np.where(
            prior._is_a(Normal) | prior._is_a(Uniform), 1.0, parameters
        )
        widths = widths * np.where(prior._is_a(Normal), 1.0, 12**-0.5)
        in_signal, in_full = np.zeros((2, len(parameters)), dtype=bool)
        in_signal[forward.signal_span] = True
        for slot in forward.nuisance.slots:
            if slot.sampled and not slot.is_hyperparameter:
                in_full[slot.span] = True
        signal = differences(forward.signal, parameters, _STEP * widths * in_signal)
        others = differences(
            lambda at: forward.predict_rows(at, linear), parameters, _STEP * widths * in_full
        )
        on_sky = np.pad(sky_slope[:, None] * signal, ((design.first_sky_row, 0), (0, 0)))
        jacobian = np.hstack([gaussian[:rows], on_sky, others * design.weight[:, None]])

        extra = np.flatnonzero(in_signal | in_full)
        prior_rows = np.diag(np.concatenate([problem.prior.weight, 1 / widths[extra]]))
        orthogonal, triangle = np.linalg.qr(np.vstack([jacobian, prior_rows]))
        names = (*model.linear_names, *model.names[:c_terms], *(model.names[i] for i in extra))
        response = np.linalg.solve(triangle, orthogonal.T)
        return cls(names, jacobian, response, np.asarray(design.weight), sky_slope, signal)

    def columns(self, names: tuple[str, ...] | list[str]) -> np.ndarray:
        """The positions of some of the columns."""
        return np.array([self.names.index(name) for name in names if name in self.names], dtype=int)
