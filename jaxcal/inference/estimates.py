"""Quick answers that need no sampling: the maximum-likelihood calibration and Fisher forecasts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import Array
from jaxcal.errors import InputError
from jaxcal.inference.job import Job
from jaxcal.inference.search import find_summit
from jaxcal.model import Calibration, Model, Normal, assembly
from jaxcal.model.forward import Forward


def maximum_likelihood(model: Model) -> Calibration:
    """The calibration with the least χ², with no priors on its curves."""
    forward = model._forward
    if model.laboratory is not None:
        return maximum_likelihood(model.laboratory)
    if not forward.c_terms:
        raise InputError("this model fits no calibration, so it has no maximum-likelihood one")
    best = find_summit(model, Job()).best
    problem, terms = model._least_squares(best), forward.design_terms
    weight = problem.prior.weight.copy()
    weight[:terms], weight[-forward.c_terms :] = 0.0, 0.0
    problem = problem._replace(prior=problem.prior._replace(weight=weight), marginal=False)
    point = problem.solve(problem.at_t_ns(best[: forward.c_terms]))
    calibration = forward.calibration(point[-forward.c_terms :], point[:terms])
    assert calibration is not None
    return calibration


@dataclass(frozen=True, eq=False)
class Forecast:
    """The covariance that data like a model's would leave on its sampled parameters."""

    names: tuple[str, ...]
    covariance: np.ndarray

    @property
    def sd(self) -> dict[str, float]:
        """The standard deviation of each parameter."""
        return dict(zip(self.names, map(float, np.sqrt(np.diag(self.covariance))), strict=True))

    def __repr__(self) -> str:
        return "Forecast(" + ", ".join(f"{name} ± {sd:.3g}" for name, sd in self.sd.items()) + ")"


def fisher_forecast(model: Model, parameters: Mapping[str, Any] | None = None) -> Forecast:
    """The inverse Fisher matrix, with the linear terms and the systematics marginalised.

    `parameters` gives the values to forecast at; those left out are at the best fit. Gaussian
    priors count, and limits do not. Parameters that move no prediction, such as noise levels, are
    held fixed and left out.
    """
    job, given = Job(), dict(parameters or {})
    if set(model.names) - set(given):
        given = dict(zip(model.names, find_summit(model, job).best, strict=True)) | given
    point = np.asarray(model.prior.vector(given))
    forward, linear = model._forward, job.evaluate(model, point[None, :])[1][0]
    weight = assembly.plain_design(forward, forward.inputs(point, linear)).weight
    by_linear, by_sampled = (
        np.asarray(j) * weight[:, None] for j in _jacobians(forward, linear, point)
    )
    moving = np.any(by_sampled != 0, axis=0)
    for slot in forward.nuisance.slots:
        if slot.is_hyperparameter:
            moving[slot.span] = False
    widths = np.maximum(forward.nuisance.widths(model.observation, point), 1e-100)
    sampled_weight = (model.prior._is_a(Normal) / model.prior._width)[moving]
    prior_rows = np.diag(np.concatenate([model._linear_prior.weight, 1 / widths, sampled_weight]))
    rows = np.vstack([prior_rows, np.hstack([by_linear, by_sampled[:, moving]])])
    triangle = np.linalg.qr(rows / np.linalg.norm(rows, axis=0)).R[linear.size :, linear.size :]
    root = np.linalg.inv(triangle) / np.linalg.norm(rows, axis=0)[linear.size :, None]
    return Forecast(tuple(np.array(model.names)[moving].tolist()), root @ root.T)


@eqx.filter_jit
def _jacobians(forward: Forward, linear: Array, parameters: Array) -> tuple[Array, Array]:
    def rows(linear: Array, parameters: Array) -> Array:
        return jnp.asarray(forward.predict_rows(parameters, linear))

    return jax.jacfwd(rows, argnums=(0, 1))(linear, parameters)
