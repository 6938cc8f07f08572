"""The sampled parameters and the linear terms too, with nothing integrated out or linearised."""

from dataclasses import replace

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import Array
from jaxcal._compiled import Compiled, in_batches, mapped
from jaxcal.inference.methods.problem import LogPosterior, Mode, Outcome, Problem
from jaxcal.inference.posterior import Posterior
from jaxcal.inference.routes.route import Route
from jaxcal.inference.running.evaluation import evaluate
from jaxcal.inference.running.job import Job
from jaxcal.inference.search.modes import by_autodiff
from jaxcal.inference.search.optimisers import root_covariance
from jaxcal.inference.search.summit import Summit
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


class Full(Route):
    """Starts at the modes of the route that integrates the linear terms out. It gives no ln Z."""

    def __init__(self, summit: Summit, job: Job, modes: list[Mode]) -> None:
        super().__init__(summit, job)
        model, forward = self.model, self.model.parts.forward
        parameters = np.asarray(model.prior.from_normal(modes[0].centre))
        linear, widths = evaluate(model, parameters[None, :], job)[1][0], forward.widths(parameters)
        steps, units = np.diag(np.minimum(widths, 1.0)), np.zeros(linear.size)
        if (conditioner := model.parts.direct.anchor.conditioner) is not None:
            steps[np.ix_(forward.shared, forward.shared)] = conditioner
        span = forward.coefficient_span
        units[span] = linear[span] / np.maximum(widths[span], 1e-300)

        self._likelihood = likelihood = _Likelihood(model, linear, steps)
        prior = Prior(
            model.prior.distributions | dict.fromkeys(model.linear_names, Normal(0.0, 1.0))
        )
        centre = np.concatenate([modes[0].centre, units])
        root = root_covariance(by_autodiff(LogPosterior(likelihood, prior))(centre)[2])
        self.problem = Problem(
            likelihood,
            prior,
            lambda points: in_batches(mapped.bind(likelihood), _BATCH, points),
            [Mode(centre, root, mode.log_mass) for mode in modes],
            is_costly=True,
        )

    def completed(self, outcome: Outcome) -> Outcome:
        unpack = _unpacked.bind(self._likelihood)
        values, log_likelihood = in_batches(unpack, _BATCH, outcome.posterior.values)
        posterior = replace(outcome.posterior, values=values, log_likelihood=log_likelihood)
        return replace(outcome, posterior=posterior)

    def draws(self, posterior: Posterior, count: int) -> tuple[np.ndarray, np.ndarray]:
        values, sampled = self._picked(posterior, count), len(self.model.names)
        return values[:, :sampled], values[:, sampled:]
