"""Errors of the sky like those that the data allow, for simulations of faulty skies."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxcal._arrays import Array, to_host
from jaxcal._compiled import Brief
from jaxcal.errors import InferenceError
from jaxcal.inference.estimation.estimate import estimate
from jaxcal.inference.estimation.runs import cases
from jaxcal.inference.outliers import with_outliers_chosen
from jaxcal.inference.routes.choosing import arguments_of
from jaxcal.inference.routes.route import sky_error_at
from jaxcal.inference.running.job import Job
from jaxcal.model import Model
from jaxcal.model.forward.forward import Forward
from jaxcal.model.forward.nuisance import Role


class Faults(NamedTuple):
    """Draws of the sky's error, and the most probable fit, with a signal or without.

    Attributes:
        names: The hypothesis of each column of `kelvin`.
        best: That fit's sampled parameters.
        fitted: Its signal plus its error, in kelvin.
    """

    kelvin: Float[np.ndarray, "freq count"]
    names: list[str]
    best: dict[str, float]
    fitted: Float[np.ndarray, "freq"]


def allowed_faults(model: Model, job: Job, count: int, rng: np.random.Generator) -> Faults:
    """Fit a model that has `sky_errors`, and draw new errors of the kinds and sizes that it finds.

    The hypothesis and its parameters come from the posterior, given that there is an error, at even
    odds on a signal. The coefficients are new: the measured sky's own would only repeat that sky.
    """
    forward = model.parts.forward
    errors = forward.sky_errors
    runs = to_host(estimate(*arguments_of(with_outliers_chosen(model, job), job)).runs)
    hypotheses, has_signal = cases(forward)
    log_odds = runs.log_evidence + errors.log_shares[hypotheses]
    if np.isnan(log_odds).any():
        raise InferenceError("the fit with the sky's errors failed, so no faults could be drawn")
    of_faults = np.where(np.array(errors.sizes)[hypotheses] > 0, log_odds, -np.inf)
    chosen = rng.choice(
        hypotheses.size, count, p=np.exp(of_faults - np.logaddexp.reduce(of_faults))
    )
    inner = runs.samples.inner[chosen, rng.integers(runs.samples.inner.shape[1], size=count)]
    within = errors.parameter_places
    values = model.prior.subset(forward.having(Role.SKY_ERROR)).from_normal(inner[:, within])
    normal = rng.standard_normal((count, errors.most_modes))
    top = np.argmax(log_odds)
    best = jax.tree.map(lambda leaf: leaf[top], runs.mode.best)
    return Faults(
        np.asarray(_kelvin(forward, hypotheses[chosen], values, normal)).T,
        [errors.hypotheses[index].name for index in hypotheses[chosen]],
        dict(zip(model.names, best.parameters.tolist(), strict=True)),
        np.asarray(has_signal[top] * forward.signal(best.parameters) + sky_error_at(forward, best)),
    )


@Brief
def _kelvin(forward: Forward, *draws: Array) -> Float[Array, "count freq"]:
    def one(draw: tuple[Array, ...]) -> Array:
        hypothesis, values, normal = draw
        freq = jnp.asarray(forward.sky_freq)
        return forward.sky_errors.padded_modes(hypothesis, freq, values) @ normal

    return jax.lax.map(one, draws)
