"""The global search for the best fit, and for the posterior's other modes."""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import Array
from jaxcal._compiled import Compiled, in_batches, mapped
from jaxcal.errors import InferenceError
from jaxcal.inference.collapsed import Collapse, can_collapse, searched_index
from jaxcal.inference.job import Job
from jaxcal.inference.optimisers import climb_together, newton, root_covariance
from jaxcal.inference.slicing import BATCH
from jaxcal.model import Model, Prior, Uniform
from jaxcal.model.likelihood import Likelihood

_PRIOR_DRAWS_PER_DIMENSION = 1024
_STEPS_PER_DIMENSION = 80
# A mode this far below the best, in ln L, holds no weight however wide it is.
_NEGLIGIBLE = 15.0
_MOST_MODES = 8


class Summit(NamedTuple):
    """The best fit, and where the other climbers that came close to it ended, best first."""

    best: np.ndarray
    rivals: np.ndarray


class Mode(NamedTuple):
    """A Laplace approximation, in the coordinates where the prior is standard normal."""

    centre: np.ndarray
    root: np.ndarray
    log_mass: float


class LogPosterior(eqx.Module):
    """ln L plus the log prior, up to 2π, in the coordinates where the prior is standard normal."""

    likelihood: Likelihood
    prior: Prior

    def __call__(self, normal: Array) -> Array:
        return self.likelihood(self.prior.from_normal(normal)) - jnp.sum(normal**2) / 2


@Compiled
def with_curvature(function: Any, point: Array) -> tuple[Array, Array, Array]:
    """A module's value, gradient and Hessian, by autodiff."""

    def slope(point: Array) -> tuple[Array, tuple[Array, Array]]:
        value, gradient = jax.value_and_grad(function)(point)
        return gradient, (value, gradient)

    hessian, (value, gradient) = jax.jacfwd(slope, has_aux=True)(point)
    return value, gradient, hessian


def has_local_extras(model: Model) -> bool:
    """Whether anything is sampled besides T_NS and the searched parameters."""
    return len(model.names) > model._forward.c_terms + searched_index(model).size


def hyperparameter_index(model: Model) -> np.ndarray:
    """The amplitudes and lengths, whose posterior can have long ridges that no mode describes."""
    slots = model._forward.nuisance.slots
    return np.array([slot.start for slot in slots if slot.is_hyperparameter], dtype=int)


def opened(
    centre: np.ndarray, covariance: np.ndarray, index: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The same Gaussian, but with these parameters spread over their whole prior."""
    centre, covariance = centre.copy(), covariance.copy()
    centre[index], covariance[index, :], covariance[:, index] = 0.0, 0.0, 0.0
    covariance[index, index] = 1.0
    return centre, covariance


def find_summit(model: Model, job: Job) -> Summit:
    """Search the whole prior for the best fit."""
    summit = _search(model, np.array(model._direct.anchor.parameters), job)
    if has_local_extras(model):
        # Noise levels and the like change which signal is best, so search again with them set.
        summit = _search(model, _polished(model, summit.best, job), job)
        summit = summit._replace(best=_polished(model, summit.best, job))
    return summit


def find_modes(model: Model, summit: Summit, job: Job) -> list[Mode]:
    """The Laplace approximation of each mode that matters, heaviest first."""
    if len(model.names) == model._forward.c_terms and (mode := _t_ns_mode(model, summit.best, job)):
        return [mode]
    modes, index = [_mode(model, summit.best, job)], searched_index(model)
    rivals = model.prior.to_normal(summit.rivals)
    tried = [model.prior.to_normal(summit.best)[index]]
    for rival, normal in zip(summit.rivals, rivals[:, index], strict=True):
        if len(tried) == _MOST_MODES:
            break
        if min(np.linalg.norm(normal - other) for other in tried) < 0.05 or any(
            _distance(mode, normal, index) < 3 for mode in modes
        ):
            continue
        tried.append(normal)
        found = _mode(model, rival, job)
        if all(_distance(other, found.centre[index], index) > 1 for other in modes):
            modes.append(found)
    modes.sort(key=lambda mode: -mode.log_mass)
    return [mode for mode in modes if mode.log_mass > modes[0].log_mass - _NEGLIGIBLE]


def _distance(mode: Mode, normal: Array, index: np.ndarray) -> float:
    offset, root = normal - mode.centre[index], mode.root[index]
    return float(np.sqrt(offset @ np.linalg.solve(root @ root.T, offset)))


def _mode(model: Model, parameters: np.ndarray, job: Job) -> Mode:
    curvature = with_curvature.bind(LogPosterior(model._likelihood, model.prior))

    def function(point: np.ndarray) -> Any:
        job.evaluations += 1
        return jax.device_get(curvature(point))

    # A best fit on an edge is at infinity in these coordinates, where the mode is not.
    start = np.asarray(model.prior.to_normal(parameters))
    index = searched_index(model)
    start[index] = np.clip(start[index], -4, 4)
    centre, value, hessian = newton(function, start)
    if not (np.isfinite(value) and np.isfinite(hessian).all()):
        raise InferenceError(
            "ln L or its derivatives are not finite near the best fit; check that the priors "
            "allow a positive T_NS, and that your own functions are differentiable there"
        )
    root = root_covariance(hessian)
    return Mode(centre, root, float(value + np.linalg.slogdet(root)[1]))


def _t_ns_mode(model: Model, t_ns: np.ndarray, job: Job) -> Mode | None:
    """The mode of T_NS alone, whose Hessian has a closed form; None if its prior's edge is near."""
    problem, prior = model._least_squares(t_ns), model.prior
    root = np.linalg.inv(problem.expand(problem.at_t_ns(t_ns)).triangle[-t_ns.size :, -t_ns.size :])
    reach = 6 * np.linalg.norm(root, axis=1)
    if not np.isfinite(prior.log_prob(np.stack([t_ns - reach, t_ns + reach]))).all():
        return None
    centre = np.asarray(prior.to_normal(t_ns))
    root = np.asarray(prior.to_normal(t_ns + root.T) - prior.to_normal(t_ns - root.T)).T / 2
    value = job.evaluate(model, t_ns[None, :])[0][0] - centre @ centre / 2
    return Mode(centre, root, float(value + np.linalg.slogdet(root)[1]))


def _polished(model: Model, parameters: np.ndarray, job: Job) -> np.ndarray:
    return np.asarray(model.prior.from_normal(_mode(model, parameters, job).centre))


def with_best_t_ns(model: Model, parameters: np.ndarray) -> np.ndarray:
    """The same parameters with T_NS at its best for the others, inside its prior."""
    if not (c_terms := model._forward.c_terms):
        return parameters
    problem = model._least_squares(parameters)
    t_ns = problem.solve(problem.at_t_ns(parameters[:c_terms]), steps=2)[-c_terms:]
    best = np.concatenate([t_ns, parameters[c_terms:]])
    if np.isfinite(model.prior.log_prob(best)):
        return best
    return np.asarray(model.prior.from_normal(model.prior.to_normal(best)))


def _search(model: Model, parameters: np.ndarray, job: Job) -> Summit:
    index = searched_index(model)
    if not index.size:
        best = with_best_t_ns(model, parameters)
        return Summit(best, best[None, :])
    prior, steps = model.prior._subset(index), _STEPS_PER_DIMENSION * index.size

    def placed(cube: np.ndarray) -> np.ndarray:
        points = np.tile(parameters, (len(cube), 1))
        points[:, index] = prior.from_cube(cube)
        return points

    def objective(about: np.ndarray) -> Any:
        collapsed = (
            mapped.bind(Collapse.at(model, about).likelihood) if can_collapse(model) else None
        )
        is_flat = prior._is_a(Uniform).all()

        def function(cube: np.ndarray) -> np.ndarray:
            if collapsed is None:
                values = job.evaluate(model, placed(cube))[0]
            else:
                job.evaluations += len(cube)
                values = in_batches(collapsed, BATCH, cube)
            return values if is_flat else values + prior.log_prob(prior.from_cube(cube))

        return function

    function = objective(parameters)
    draws = job.rng.random((_PRIOR_DRAWS_PER_DIMENSION * index.size, index.size))
    order = np.argsort(-function(draws))
    # The best draws may all share a decoy's wide basin, so half of the climbers start anywhere.
    starts = np.vstack([draws[order[: BATCH // 2]], draws[: BATCH // 2]])
    cube, values = climb_together(function, starts, 0.05, steps, job.rng)
    if not np.isfinite(values[0]):
        raise InferenceError(
            "ln L is −∞ or NaN all over the prior; check the signal and its priors"
        )

    parameters = with_best_t_ns(model, placed(cube[:1])[0])
    cube, values = climb_together(objective(parameters), cube, 1e-3, steps // 2, job.rng)
    rivals = placed(cube[values > values[0] - _NEGLIGIBLE])
    return Summit(with_best_t_ns(model, rivals[0]), rivals)
