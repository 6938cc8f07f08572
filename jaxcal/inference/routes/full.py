"""The sampled parameters and the linear terms too, with nothing integrated out or linearised."""

from dataclasses import replace

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import Array
from jaxcal._compiled import Compiled, in_batches, mapped
from jaxcal.inference.methods.modes import gaussian_at
from jaxcal.inference.methods.problem import LogPosterior, Mode, Outcome, Problem
from jaxcal.inference.methods.table import SAMPLERS
from jaxcal.inference.posterior import Posterior
from jaxcal.inference.routes.exact import ExactRoute
from jaxcal.inference.routes.route import Draws
from jaxcal.inference.running.evaluation import evaluate
from jaxcal.model import Model, Normal, Prior

_BATCH = 50


class _Likelihood(eqx.Module):
    """Of the sampled parameters, and of steps from `origin` whose own prior it takes back out.

    The systematics' steps are in units of their prior widths.
    """

    model: Model
    origin: Array
    steps: Array

    def unpack(self, point: Array) -> tuple[Array, Array, Array]:
        """The sampled parameters, the linear terms, and the systematics' prior widths."""
        forward = self.model.parts.forward
        parameters, units = jnp.split(point, [len(self.model.names)])
        widths, span = (
            forward.nuisance.widths(forward.observation, parameters),
            forward.coefficient_span,
        )
        return (
            parameters,
            jnp.asarray(self.origin + self.steps @ units).at[span].set(widths * units[span]),
            widths,
        )

    def __call__(self, point: Array) -> Array:
        model, (parameters, linear, _) = self.model, self.unpack(point)
        forward, units = model.parts.forward, point[parameters.size :]
        is_series = np.ones(units.size, dtype=bool)
        is_series[forward.coefficient_span] = False
        widths = jnp.where(is_series, forward.widths(parameters), 1.0)
        pulls = (linear - forward.means()) / widths
        series = jnp.where(is_series, (units**2 - pulls**2) / 2 - jnp.log(widths), 0.0)
        return model.full_log_likelihood(parameters, linear) + jnp.sum(series)


@Compiled
def _unpacked(likelihood: _Likelihood, points: Array) -> tuple[Array, Array]:
    def one(point: Array) -> tuple[Array, Array]:
        parameters, linear, _ = likelihood.unpack(point)
        value = likelihood.model.full_log_likelihood(parameters, linear)
        return jnp.concatenate([parameters, linear]), value

    return jax.vmap(one)(points)


class FullRoute(ExactRoute):
    """Starts at the modes of the route that integrates the linear terms out. It gives no ln Z."""

    def run(self, method: str) -> Outcome:
        model = self.model
        forward = model.parts.forward
        modes = self.problem.modes
        parameters = np.asarray(model.prior.from_normal(modes[0].centre))
        linear = evaluate(model, parameters[None, :], self.job)[1][0]
        widths = np.asarray(forward.widths(parameters))
        steps = np.diag(np.minimum(widths, 1.0))
        if (conditioner := model.parts.rows.conditioner) is not None:
            steps[np.ix_(forward.shared, forward.shared)] = conditioner.shared
        units = np.zeros(linear.size)
        span = forward.coefficient_span
        units[span] = linear[span] / np.maximum(widths[span], 1e-300)

        likelihood = _Likelihood(model, linear, steps)
        of_steps = dict.fromkeys(model.linear_names, Normal(0.0, 1.0))
        prior = Prior(model.prior.distributions | of_steps)
        centre = np.concatenate([modes[0].centre, units])
        root = gaussian_at(LogPosterior(likelihood, prior), centre)
        problem = Problem(
            likelihood,
            prior,
            lambda points: in_batches(mapped.bind(likelihood), _BATCH, points),
            [Mode(centre, root, mode.log_mass) for mode in modes],
            is_costly=True,
        )
        outcome = SAMPLERS[method](problem, self.job)
        unpack = _unpacked.bind(likelihood)
        values, log_likelihood = in_batches(unpack, _BATCH, outcome.posterior.values)
        posterior = replace(outcome.posterior, values=values, log_likelihood=log_likelihood)
        return replace(outcome, posterior=posterior)

    def draws(self, posterior: Posterior, count: int) -> Draws:
        values = posterior.values[self._picked(posterior, count)]
        points, linear = np.split(values, [len(self.model.names)], axis=1)
        return Draws(points, linear, self._sky_errors(points, linear))
