"""Quick answers that need no sampling: the maximum-likelihood calibration and Fisher forecasts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import (
    Array,
    changed,
    dataclass_pytree,
    is_traced,
    refuse_traced,
    to_host,
)
from jaxcal._compiled import Brief, held_fixed
from jaxcal.errors import InputError, some_of
from jaxcal.gaussian import FLAT
from jaxcal.inference.analysis.sensitivity import Sensitivity, signal_columns
from jaxcal.inference.estimation.collapse import prepare
from jaxcal.inference.estimation.groups import Groups
from jaxcal.inference.estimation.shape_search import Shapes, search
from jaxcal.inference.routes.choosing import find_best
from jaxcal.inference.running.job import Job
from jaxcal.model import Calibration, Model
from jaxcal.model.forward.nuisance import Role
from jaxcal.model.likelihood.direct import DirectLikelihood
from jaxcal.model.likelihood.linearisation import Linearisation, Point
from jaxcal.model.likelihood.linearise import linearise
from jaxcal.model.parts import Parts
from jaxcal.model.priors import Prior
from jaxcal.model.priors.terms import Terms
from jaxcal.model.variants import relinearised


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

    def flat(component: Any) -> Any:
        terms = [
            t if t.hyperpriors else Terms(t.name, t.mean, FLAT + 0 * t.sd) for t in component.terms
        ]
        return changed(component, terms=tuple(terms))

    point = find_best(model, Job()).best
    rows = model.parts.rows.moved(point)
    forward = rows.forward
    forward = changed(forward, receiver=flat(forward.receiver), foreground=flat(forward.foreground))
    for _ in range(3):
        point = _least_squares((changed(rows, forward=forward, point=point), model.prior))
    calibration = model.parts.forward.calibration(*to_host(point))
    assert calibration is not None
    return calibration


@Brief
def _least_squares(arguments: tuple[Linearisation, Prior]) -> Point:
    rows, prior = arguments
    parameters = rows.point.parameters
    curve = rows.forward.signal(parameters)
    model = linearise(rows, prior, curve)
    model = changed(model, tilt=0 * model.tilt, t_ns_widths=FLAT + 0 * model.tilt)
    skies = model.of_skies(parameters, model.seen(curve[:, None][:, :0]))
    solution = model.solve(parameters, model.of_sources(parameters), skies)
    t_ns, linear, _ = model.terms(solution, jnp.zeros((0, 1)))
    return Point(jnp.asarray(parameters).at[: len(t_ns)].set(t_ns[:, 0]), linear[:, 0])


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
        sd = variances.transpose(-1, *range(variances.ndim - 1)) ** 0.5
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

    Examples:
        >>> forecast = fisher_forecast(model, {"A": 0.5, "nu0": 78.0, "w": 19.0, "tau": 7.0})
        >>> forecast.sd["A"]  # In kelvin.
    """
    return forecast_at(*point_of(model, parameters))


def point_of(model: Model, parameters: Mapping[str, Any] | None) -> tuple[Model, Array]:
    """These parameters with the rest at the best fit, and the model as linearised there."""
    given = to_host(dict(parameters or {}))
    rows = model.parts.rows
    if is_traced(model, given, rows.forward.signal(rows.point.parameters)):
        return _about(model, _traced_best_fit(model, given))
    if set(model.names) - set(given):
        best = find_best(model, Job()).best
        model = relinearised(model, best)
        given = dict(zip(model.names, best.parameters, strict=True)) | given
    return _about(model, model.prior.vector(given))


def _about(model: Model, parameters: Array) -> tuple[Model, Array]:
    """The linear terms follow the parameters, or a gradient would miss how they move."""
    point = Point(parameters, model.best_linear(parameters))
    direct = DirectLikelihood(to_host(model.parts.rows.moved(point)))
    return changed(model, parts=Parts(model.parts.given, direct, direct)), parameters


def _traced_best_fit(model: Model, given: Mapping[str, Any]) -> Array:
    """Every sampled parameter. T_NS and the signal, where not given, are at their best."""
    rows = model.parts.rows
    span = rows.forward.signal_span
    names = model.names
    if missing := [name for name in names[span.stop :] if name not in given]:
        raise InputError(
            f"under jit, vmap or grad only T_NS and the signal can be fitted, so give values for "
            f"{some_of(missing)}: for example the best_fit of a result from outside"
        )

    def with_given(point: Array) -> jax.Array:
        return jnp.asarray(model.prior.vector(dict(zip(names, point, strict=True)) | dict(given)))

    point = with_given(rows.point.parameters)
    if not set(names) - set(given):
        return point
    groups = Groups.of(rows.forward)
    rows = rows.with_parameters(point)
    hyper = model.prior.subset(groups.hyper).to_normal(point[groups.hyper])
    prepared = prepare(rows, model.prior, hyper, np.array(True))
    space = prepared.space
    collapsed = prepared.collapse(hyper[: groups.free.size])

    def log_posterior(values: Array) -> Array:
        curve = space.coordinates(point[groups.shape].at[: values.size].set(values))
        return collapsed.quadratic(curve[None])[0] + signal_prior.log_prob(values)

    if set(names[span]) - set(given):
        signal_prior = model.prior.subset(np.arange(span.start, span.stop))
        stacked = jax.tree.map(lambda leaf: leaf[None], collapsed)
        normal = held_fixed(_best_shape, space, stacked)[: len(signal_prior.names)]
        values = jax.lax.stop_gradient(signal_prior.from_normal(normal))
        # One Newton step from the peak has its derivative. A parameter on an edge stays there.
        is_free = abs(normal) < 4
        hessian = jnp.where(
            jnp.outer(is_free, is_free), jax.hessian(log_posterior)(values), np.eye(values.size)
        )
        slope = is_free * jax.grad(log_posterior)(values)
        step = jnp.linalg.solve(jax.lax.stop_gradient(hessian), slope)
        point = with_given(point.at[span].set(values - (step - jax.lax.stop_gradient(step))))
    t_ns = collapsed.t_ns.mean + collapsed.t_ns.response @ space.coordinates(point[groups.shape])
    return with_given(point.at[: t_ns.size].set(t_ns))


def _best_shape(space: Any, stacked: Any) -> Array:
    shapes = Shapes.at_medians(space.error_size, len(space.shape_prior.names))
    seed = np.zeros(2, dtype=np.uint32)

    # The best fit starts from the mode that the search before it found.
    def again(count: Array, last: Shapes) -> Shapes:
        return search(space, stacked, np.array(0), last, seed, count)

    return jax.lax.fori_loop(0, 2, again, shapes).best[space.error_size :]


def forecast_at(model: Model, point: Array) -> Forecast:
    """The forecast at these sampled parameters, under the first hypothesis if there are any."""
    forward = model.parts.forward
    index = forward.having(Role.T_NS, Role.SHAPE, Role.LOCAL)
    covariance, signal_rms = to_host(_forecast(Sensitivity.at(model, point, limits_count=False)))
    if not is_traced(covariance):
        is_moving = np.diagonal(covariance) < FLAT
        index = index[is_moving]
        covariance = covariance[np.ix_(is_moving, is_moving)]
    names = tuple(model.names[i] for i in index)
    return Forecast(names, covariance, signal_rms[()] if forward.signal_model.names else None)


@Brief
def _forecast(sensitivity: Sensitivity) -> tuple[Array, Array]:
    forward = sensitivity.model.forward
    count = forward.having(Role.T_NS, Role.SHAPE, Role.LOCAL).size
    root = sensitivity.root[forward.shared.size :][:count]
    curves = sensitivity.signal_jacobian @ sensitivity.root[signal_columns(forward)]
    return root @ root.T, jnp.sqrt(jnp.sum(curves**2) / max(len(curves), 1))
