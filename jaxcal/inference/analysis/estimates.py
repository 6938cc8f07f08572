"""Quick answers that need no sampling: the maximum-likelihood calibration and Fisher forecasts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxcal._arrays import (
    Array,
    changed,
    dataclass_pytree,
    is_traced,
    namespace,
    refuse_traced,
    to_host,
)
from jaxcal.errors import InputError
from jaxcal.gaussian import FLAT, integrate
from jaxcal.inference.analysis.sensitivity import Sensitivity
from jaxcal.inference.analysis.traced_fit import completed, needs_tracing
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
    refuse_traced(model, "the search for the maximum likelihood", "use model.calibration")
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


@dataclass_pytree("names")
@dataclass(frozen=True, eq=False)
class Forecast:
    """The covariance that data like a model's would leave on its sampled parameters.

    `signal_rms` is the error of the signal's curve in kelvin, as an rms over the sky's frequencies.
    """

    names: tuple[str, ...]
    covariance: Array
    signal_rms: Any = None

    @property
    def sd(self) -> dict[str, Any]:
        """The standard deviation of each parameter."""
        variances = to_host(self.covariance).diagonal(axis1=-2, axis2=-1)
        sd = namespace(variances).moveaxis(variances, -1, 0) ** 0.5
        is_plain = sd.ndim == 1 and not is_traced(sd)
        return dict(zip(self.names, sd.tolist() if is_plain else sd, strict=True))

    def __repr__(self) -> str:
        if is_traced(self) or np.ndim(self.covariance) != 2:
            return f"Forecast(transformed, of {', '.join(self.names)})"
        return "Forecast(" + ", ".join(f"{name} ± {sd:.3g}" for name, sd in self.sd.items()) + ")"


def fisher_forecast(model: Model, parameters: Mapping[str, Any] | None = None) -> Forecast:
    """The inverse Fisher matrix, with the linear terms and the systematics marginalised.

    `parameters` gives the values to forecast at; those left out are at the best fit. Gaussian
    priors count, and limits do not. Parameters that move no prediction, such as noise levels, are
    held fixed and left out.

    It works under `jit`, `vmap` and `grad`, where only T_NS and the signal may be left out.
    """
    model, point = point_of(model, parameters)
    return forecast_at(model, point, best_linear(model, point))


def point_of(model: Model, parameters: Mapping[str, Any] | None) -> tuple[Model, Array]:
    """These parameters with the rest at the best fit, and the model as linearised there."""
    given = to_host(dict(parameters or {}))
    if needs_tracing(model, given):
        return model, completed(model, given)
    if set(model.names) - set(given):
        model, best, _ = find_summit(model, Job())
        given = dict(zip(model.names, best, strict=True)) | given
    return model, model.prior.vector(given)


def best_linear(model: Model, point: Array) -> Array:
    """The best linear terms, with nothing compiled on the host."""
    return model.parts.direct.with_linear(point, np.zeros(len(model.linear_names)))[1]


def forecast_at(model: Model, point: Array, linear: Array) -> Forecast:
    """The forecast at these sampled parameters and linear terms."""
    forward, prior, sensitivity = (
        model.parts.forward,
        model.prior,
        Sensitivity.at(model, point, linear),
    )
    xp, jacobian = namespace(sensitivity.jacobian), sensitivity.jacobian
    index, first = forward.having(Role.T_NS, Role.SHAPE, Role.LOCAL), forward.shared.size
    moving = np.ones(index.size, bool)
    if not is_traced(jacobian):
        moving = np.any(jacobian[:, first:] != 0, axis=0)
        jacobian = jacobian[:, np.append(np.ones(first, bool), moving)]
    white, index = sensitivity.whitened(jacobian), index[moving]
    of_sampled = xp.where(prior.is_a(Normal), prior.width, FLAT)[index]
    widths = xp.append(sensitivity.problem.widths(point)[0][:first], of_sampled)
    zeros = np.zeros(widths.size)
    root = integrate(white.T @ white, zeros, zeros, widths).spread(np.eye(zeros.size))[first:]
    span, signal_rms = forward.signal_span, None
    if forward.signal_model.names:
        rows = np.flatnonzero((index >= span.start) & (index < span.stop))
        curves = sensitivity.signal_jacobian[:, index[rows] - span.start] @ root[rows]
        signal_rms = xp.sqrt(xp.sum(curves**2) / len(curves))
    return Forecast(tuple(model.names[i] for i in index), root @ root.T, signal_rms)
