"""Quick answers that need no sampling: the maximum-likelihood calibration and Fisher forecasts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxcal._arrays import changed
from jaxcal.errors import InputError
from jaxcal.gaussian import FLAT, integrate
from jaxcal.inference.analysis.sensitivity import Sensitivity
from jaxcal.inference.running.evaluation import evaluate
from jaxcal.inference.running.job import Job
from jaxcal.inference.search.summit import find_summit
from jaxcal.model import Calibration, Model, Normal
from jaxcal.model.forward.nuisance import Role
from jaxcal.model.likelihood.direct import Anchor
from jaxcal.model.likelihood.linearised import Linearised
from jaxcal.model.priors import Prior, Uniform
from jaxcal.model.priors.terms import Terms


def maximum_likelihood(model: Model) -> Calibration:
    """The calibration with the least χ², with no priors on its curves."""
    if model.laboratory is not None:
        return maximum_likelihood(model.laboratory)
    receiver = model.parts.forward.receiver
    if not receiver.c_terms:
        raise InputError("this model fits no calibration, so it has no maximum-likelihood one")
    if any(terms.hyperpriors for terms in (*receiver.terms, *receiver.t_ns_terms)):
        raise InputError('an order of "auto" is set by its prior, so it has no maximum likelihood')
    job = Job()
    model, best, _ = find_summit(model, job)
    direct, linear = model.parts.direct, evaluate(model, best[None, :], job)[1][0]
    forward, rows = direct.forward, direct.rows(best)

    def flat(component: Any) -> Any:
        terms = [
            t if t.hyperpriors else Terms(t.name, t.mean, FLAT + 0 * t.sd) for t in component.terms
        ]
        return changed(component, terms=tuple(terms))

    forward = changed(forward, receiver=flat(forward.receiver), foreground=flat(forward.foreground))
    unbounded = Prior(dict.fromkeys(model.names[: forward.c_terms], Uniform(-1.0, 1.0)))
    for _ in range(3):
        about = Anchor(best, linear, direct.anchor.conditioner)
        problem = Linearised(forward, unbounded, rows, about, paper=False)
        problem.tilt = 0 * problem.tilt
        best, linear = map(np.asarray, problem.best(problem.solve(best)))
    calibration = receiver.calibration(best, linear)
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
        model, best, _ = find_summit(model, job)
        given = dict(zip(model.names, best, strict=True)) | given
    point, forward, prior = np.asarray(model.prior.vector(given)), model.parts.forward, model.prior
    sensitivity = Sensitivity.at(model, point, evaluate(model, point[None, :], job)[1][0])
    index, first = forward.having(Role.T_NS, Role.SHAPE, Role.LOCAL), forward.shared.size
    moving = np.any(sensitivity.jacobian[:, first:] != 0, axis=0)
    white = sensitivity.whitened(sensitivity.jacobian[:, np.append(np.ones(first, bool), moving)])
    of_sampled = np.where(prior.is_a(Normal), prior.width, FLAT)[index[moving]]
    widths = np.append(sensitivity.problem.widths(point)[0][:first], of_sampled)
    found = integrate(white.T @ white, 0 * widths, 0 * widths, widths)
    root = found.spread(np.eye(widths.size))[first:]
    return Forecast(tuple(model.names[i] for i in index[moving]), np.asarray(root @ root.T))
