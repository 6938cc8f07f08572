"""The global search for the best fit."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jaxcal._arrays import Array, special
from jaxcal.errors import InferenceError
from jaxcal.inference.methods.problem import LogPosterior
from jaxcal.inference.running.evaluation import evaluate
from jaxcal.inference.running.job import Job
from jaxcal.inference.search.modes import NEGLIGIBLE, by_autodiff, by_differences, mode_near
from jaxcal.inference.search.optimisers import Batched, climb_together, newton
from jaxcal.inference.search.shapes import Shapes, shapes_act_on_skies
from jaxcal.inference.search.tuning import Tuning
from jaxcal.model import Model, Uniform
from jaxcal.model.forward.nuisance import Role
from jaxcal.model.variants import linearised, relinearised

_PRIOR_DRAWS_PER_DIMENSION = 1024
_STEPS_PER_DIMENSION = 80
_CLIMBERS = 64


class Summit(NamedTuple):
    """The best fit, and where the other climbers that came close to it ended, best first.

    `model` has its systematics linearised there.
    """

    model: Model
    best: np.ndarray
    rivals: np.ndarray


def find_summit(model: Model, job: Job, start: Mapping[str, float] | None = None) -> Summit:
    """Search the whole prior for the best fit. `start` may give some hyperparameters."""
    forward, parameters = model.parts.forward, np.array(model.parts.direct.anchor.parameters)
    hyper = forward.having(Role.WIDTH, Role.NOISE)
    parameters[hyper] = [(start or {}).get(model.names[i], parameters[i]) for i in hyper]
    summit = _search(model, parameters, job)
    if not (hyper.size or forward.having(Role.LOCAL).size or _is_linearised(model)):
        return summit
    # Noise levels and the like change which signal is best, so search again with them set.
    model, parameters = _settled(model, summit.best, job)
    summit = _search(model, parameters, job)
    model, parameters = _settled(model, summit.best, job)
    rivals = np.tile(parameters, (len(summit.rivals), 1))
    shape = forward.having(Role.SHAPE)
    rivals[:, shape] = summit.rivals[:, shape]
    return Summit(model, parameters, rivals)


def log_posterior(summit: Summit, job: Job) -> float:
    """The height of a summit."""
    model, best = summit.model, summit.best
    return float(evaluate(model, best[None, :], job)[0][0] + model.prior.log_prob(best))


def with_best_t_ns(model: Model, parameters: np.ndarray) -> np.ndarray:
    """The same parameters with T_NS at its best for the others, inside its prior."""
    if not model.parts.forward.c_terms:
        return parameters
    best: Array = parameters
    linear = None
    for _ in range(2):
        problem = linearised(model, best, linear)
        best, linear = problem.best(problem.solve(best))
    if np.isfinite(model.prior.log_prob(best)):
        return np.asarray(best)
    return np.asarray(model.prior.from_normal(model.prior.to_normal(best)))


def _is_linearised(model: Model) -> bool:
    forward = model.parts.forward
    return bool(forward.nuisance.size or forward.receiver.t_ns_terms)


def _settled(model: Model, parameters: np.ndarray, job: Job) -> tuple[Model, np.ndarray]:
    """Every parameter that has one mode at its best, and the model linearised there."""
    forward = model.parts.forward
    if forward.having(Role.WIDTH, Role.NOISE).size:
        parameters = Tuning(linearised(model, parameters), model.prior).best(parameters)
    if forward.having(Role.LOCAL).size or (
        forward.nuisance.acting_in_full and not shapes_act_on_skies(model)
    ):
        function = by_autodiff(LogPosterior(model.parts.likelihood, model.prior))
        start = np.asarray(model.prior.to_normal(parameters))
        mode = mode_near(function, start, forward.having(Role.SHAPE))
        parameters = np.asarray(model.prior.from_normal(mode.centre))
    if _is_linearised(model):
        model = relinearised(model, parameters, evaluate(model, parameters[None, :], job)[1][0])
    return model, with_best_t_ns(model, parameters)


def _search(model: Model, parameters: np.ndarray, job: Job) -> Summit:
    index = model.parts.forward.having(Role.SHAPE)
    if not index.size:
        best = with_best_t_ns(model, parameters)
        return Summit(model, best, best[None, :])
    prior, steps = model.prior.subset(index), _STEPS_PER_DIMENSION * index.size
    is_flat = prior.is_a(Uniform).all()

    def placed(cube: np.ndarray) -> np.ndarray:
        points = np.tile(parameters, (len(cube), 1))
        points[:, index] = prior.from_cube(cube)
        return points

    def objective() -> Batched:
        shapes = Shapes(model, parameters) if shapes_act_on_skies(model) else None

        def function(cube: np.ndarray) -> np.ndarray:
            if shapes is None:
                values = evaluate(model, placed(cube), job, compiled=True)[0]
            else:
                job.evaluations += len(cube)
                values = shapes.evaluate(np.asarray(prior.from_cube(cube)))
            return values if is_flat else values + prior.log_prob(prior.from_cube(cube))

        return function

    function = objective()
    draws = job.rng.random((_PRIOR_DRAWS_PER_DIMENSION * index.size, index.size))
    order = np.argsort(-function(draws))
    # The best draws may all share a decoy's wide basin, so half of the climbers start anywhere.
    half = _CLIMBERS // 2 if index.size <= 4 else _CLIMBERS
    starts = np.vstack([draws[order[:half]], draws[:half]])
    cube, values = climb_together(function, starts, 0.05, steps, job.rng, tolerance=0.05)
    if not np.isfinite(values[0]):
        raise InferenceError(
            "ln L is −∞ or NaN all over the prior; check the signal and its priors"
        )

    parameters = with_best_t_ns(model, placed(cube[:1])[0])
    function = objective()
    cube, values = climb_together(function, cube, 1e-3, steps // 2, job.rng, tolerance=1e-4)
    cube[0] = _polished(function, cube[0])
    rivals = placed(cube[values > values[0] - NEGLIGIBLE])
    return Summit(model, with_best_t_ns(model, rivals[0]), rivals)


def _polished(function: Batched, cube: np.ndarray) -> np.ndarray:
    """Climbers stop a hundredth of a σ from the top, which shows when two fits are compared."""
    functions = special(cube)

    def inside(normal: np.ndarray) -> np.ndarray:
        return np.clip(functions.ndtr(normal), 1e-9, 1 - 1e-9)

    curved = by_differences(lambda normal: function(inside(normal)), cube.size)
    return inside(newton(curved, functions.ndtri(cube))[0])
