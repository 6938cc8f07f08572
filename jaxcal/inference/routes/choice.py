"""Chooses the cheapest route that has the model's posterior, and runs a method on it."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from jaxcal.inference.methods.laplace import run_laplace
from jaxcal.inference.methods.mixture import moments
from jaxcal.inference.methods.nested.method import run_nested
from jaxcal.inference.methods.nuts import run_nuts
from jaxcal.inference.methods.problem import Mode, Outcome, Problem
from jaxcal.inference.posterior import Posterior
from jaxcal.inference.routes.exact import Exact
from jaxcal.inference.routes.full import Full
from jaxcal.inference.routes.reduced import Reduced, can_reduce
from jaxcal.inference.routes.route import Route
from jaxcal.inference.running.evaluation import evaluate
from jaxcal.inference.running.job import Job
from jaxcal.inference.search.summit import Summit
from jaxcal.model.forward.nuisance import Role

SAMPLERS: dict[str, Callable[[Problem, Job], Outcome]] = {
    "nested": run_nested,
    "laplace": run_laplace,
    "nuts": run_nuts,
}
# A very strong signal can need a bank of more directions, which still costs far less than `Exact`.
_SECOND_RANK = 64


def routes(
    summit: Summit, method: str, job: Job, station: Mapping[str, float] | None = None
) -> Iterator[Route]:
    """The routes to try, cheapest first. The last is always exact."""
    model, sampler = summit.model, job.sampler
    if not model.names:
        yield Exact(summit, job, [])
    elif method == "nuts":
        # NUTS is the check on the other methods, so it shares none of their short cuts.
        exact = Exact(summit, job, _rough_modes(summit, job))
        yield Full(summit, job, exact.problem.modes) if sampler.sample_linear else exact
    else:
        only_t_ns = method == "nested" and len(model.names) == model.parts.forward.c_terms
        if sampler.integrate_t_ns and can_reduce(model) and not only_t_ns:
            yield (reduced := Reduced(summit, job, station))
            if reduced.is_truncated:
                yield Reduced(summit, job, station, _SECOND_RANK)
        yield Exact(summit, job)


def run(route: Route, method: str, job: Job) -> Outcome:
    """A method's outcome on a route's problem, unless there is nothing to sample."""
    if route.problem.prior.names:
        return SAMPLERS[method](route.problem, job)
    if isinstance(route, Reduced):
        return route.without_shape(as_nested=method == "nested")
    value = evaluate(route.model, route.best[None, :], job)[0]
    return Outcome(Posterior((), route.best[None, :], np.ones(1), value), float(value[0]), 0.0)


def solve(candidates: Iterator[Route], method: str, job: Job) -> tuple[Route, Outcome]:
    """The first route that proves accurate, with its outcome."""
    while True:
        route = next(candidates)
        if (outcome := route.completed(run(route, method, job))) is not None:
            return route, outcome


def _rough_modes(summit: Summit, job: Job) -> list[Mode] | None:
    """Hyperparameters are far from Gaussian, so a quick posterior scales them best."""
    model = summit.model
    if not (can_reduce(model) and model.parts.forward.having(Role.WIDTH, Role.NOISE).size):
        return None
    route = Reduced(summit, job)
    if (outcome := route.completed(run(route, "laplace", job))) is None:
        return None
    normal = np.asarray(model.prior.to_normal(outcome.posterior.values))
    centre, root = moments(normal, outcome.posterior.weights)
    return [Mode(centre, root, mode.log_mass) for mode in route.problem.modes] or [
        Mode(centre, root, 0.0)
    ]
