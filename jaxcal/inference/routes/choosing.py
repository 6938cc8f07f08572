"""Fits a model by the cheapest route that has its posterior."""

import logging
import math
from typing import NamedTuple

import jax
import numpy as np

from jaxcal._arrays import Array, to_host
from jaxcal.errors import InferenceError, InputError, some_of
from jaxcal.inference.estimation.best_fit import highest_mode
from jaxcal.inference.estimation.estimate import LARGEST_CUT, Estimate, estimate
from jaxcal.inference.estimation.groups import costly_systematics
from jaxcal.inference.estimation.infer import seed_of
from jaxcal.inference.estimation.map_estimate import MapEstimate
from jaxcal.inference.methods.problem import Outcome
from jaxcal.inference.routes.collapsed import CollapsedRoute
from jaxcal.inference.routes.exact import ExactRoute
from jaxcal.inference.routes.full import FullRoute
from jaxcal.inference.routes.route import Null, Route
from jaxcal.inference.running.job import Job
from jaxcal.inference.running.progress import reporting
from jaxcal.model import Model
from jaxcal.model.variants import without_signal

# Past this, rounding hides the changes of order one that matter.
_LOWEST_LOG_LIKELIHOOD = -1e11

_log = logging.getLogger("jaxcal")


class Solved(NamedTuple):
    """A route, a method's outcome on it, and the fit with no signal if there is one."""

    route: Route
    outcome: Outcome
    null: Null | None


def arguments_of(model: Model, job: Job) -> tuple[tuple, Array]:
    """What `estimate` and `highest_mode` take. The seed gives what `infer` finds with its key."""
    fit = model.parts.rows, model.prior, job.sampler.importance_samples
    return fit, seed_of(jax.random.key(job.seed))


def find_best(model: Model, job: Job) -> MapEstimate:
    """The model's best fit, as NumPy arrays."""
    with reporting(job.progress, "Searching for the best fit") as report:
        report(f"{len(model.names)} sampled parameters")
        return _checked(to_host(highest_mode(*arguments_of(model, job))))


def solve(model: Model, method: str, job: Job, found: Estimate | None = None) -> Solved:
    """`found` saves the estimate, if the caller has it already."""
    forward = model.parts.forward
    if costly := costly_systematics(forward):
        cause = f"the sampled parameters of {some_of(map(repr, costly))} change the design matrix"
        cure = "give them Gaussian priors and leave out sampled = true, so that they are linearised"
        _announce(cause, cure, method, job)
        return _exactly(model, find_best(model, job), method, job)
    if found is None:
        with reporting(job.progress, "Fitting") as report:
            report(f"{len(model.names)} sampled parameters")
            found = estimate(*arguments_of(model, job))
    found = to_host(found)
    job.evaluations += int(found.runs.samples.evaluations.sum())
    mode = _checked(found.with_signal.top.mode)
    if not found.is_accurate:
        _announce(*_why_inaccurate(found), method, job)
        return _exactly(model, mode, method, job)
    route = CollapsedRoute(model, found, job)
    is_t_ns_alone = method == "nested" and len(model.names) == forward.c_terms
    is_exact = method == "nuts" or is_t_ns_alone or not job.sampler.integrate_t_ns
    if not is_exact and model.names:
        return Solved(route, route.run(method), route.null())
    exact = _exact_route(model, mode, method, job, found.values[found.inside])
    outcome = exact.run(method)
    null = None if outcome.log_evidence is None else route.null()
    if null is not None:
        null = null._replace(error=math.hypot(null.error, null.shared_error), shared_error=0.0)
    return Solved(exact, outcome, null)


def _checked(mode: MapEstimate) -> MapEstimate:
    if not np.isfinite(mode.height):
        raise InferenceError(
            "ln L is −∞ or NaN all over the prior; check the signal and its priors, and that the "
            "stated noise is of the size of the data's scatter"
        )
    if mode.height < _LOWEST_LOG_LIKELIHOOD:
        raise InputError(
            f"the best fit has a χ² of {-2 * mode.height:.1e}, which is too large to sample: the "
            "noise is far smaller than the model's misfit. Are the variances right? Data with no "
            "noise must state the variance that they stand for"
        )
    return mode


def _exact_route(
    model: Model, mode: MapEstimate, method: str, job: Job, samples: np.ndarray | None = None
) -> ExactRoute:
    samples_linear = method == "nuts" and job.sampler.sample_linear and model.names
    return (FullRoute if samples_linear else ExactRoute)(model, mode, job, samples)


def _exactly(model: Model, mode: MapEstimate, method: str, job: Job) -> Solved:
    route = _exact_route(model, mode, method, job)
    outcome = route.run(method)
    if outcome.log_evidence is None or not model.parts.forward.signal_model.names:
        return Solved(route, outcome, None)
    bare = without_signal(model)
    other = ExactRoute(bare, find_best(bare, job), job)
    null = other.run("laplace")
    if null.warnings and method != "laplace":
        null = other.run(method)
    assert null.log_evidence is not None
    predicted: dict = bare.parts.forward.predict(*other.best, bare.parts.forward.skies)
    error = null.log_evidence_error or 0.0
    evidences = other.evidences(null)
    return Solved(
        route, outcome, Null(null.log_evidence, error, predicted, evidences, null.warnings)
    )


def _why_inaccurate(found: Estimate) -> tuple[str, str]:
    if (cut := 1 - found.inside.mean()) >= LARGEST_CUT:
        return (
            f"the prior of T_NS cuts off {cut:.1%} of its posterior",
            "widen priors.t_ns_0 and the like",
        )
    if not np.isfinite(found.log_bayes_factor_error + found.log_evidence) and found.without_signal:
        return "the collapsed likelihood is not finite", "check the priors and the stated noise"
    return (
        f"the direct formula departs from the collapsed likelihood by {found.check.scatter:.2g} in "
        "ln L, so T_NS is not Gaussian or the signal is too finely detailed",
        "use fewer c_terms, less noisy sources or wider bins of the sky",
    )


def _announce(cause: str, cure: str, method: str, job: Job) -> None:
    """NUTS, and a fit that was asked to sample T_NS, take the exact route in any case."""
    if method == "nuts" or not job.sampler.integrate_t_ns:
        return
    _log.warning(
        "This fit takes the exact route, which is slow and may need minutes, because %s. "
        "For the quick route, %s.",
        cause,
        cure,
    )
    job.progress = job.progress or _log.isEnabledFor(logging.WARNING)
