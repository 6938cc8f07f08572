"""The likelihood with its linear terms integrated out, by the direct formula.

With d = q T_NS − known, the design A and Σ = diag(σ_q² T_NS²), χ² is the smallest value of
(d − Aθ)ᵀ Σ⁻¹ (d − Aθ) + (θ − μ)ᵀ P (θ − μ), for a prior of mean μ and precision P. Then

    normalised:  ln L = −½ [Σ ln 2πσ_q²   + ln det(AᵀΣ⁻¹A + P) − ln det P + χ²]
    paper:       ln L = −½ [Σ ln σ_q²T_NS² + ln det(AᵀΣ⁻¹A)               + χ²]

With hypotheses about the sky's error, L is their average under their prior odds. A foreground that
is not linear is linearised about its own best fit for each value of the parameters.
"""

from abc import abstractmethod

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtr
from jaxtyping import Float

from jaxcal._arrays import Array, Pytree
from jaxcal.model.likelihood.linearisation import Linearisation
from jaxcal.model.likelihood.linearise import at_parameters

# Gauss–Newton steps to the best fit of a foreground that is not linear.
_STEPS = 6


class Likelihood(Pytree):
    """A marginalised likelihood: a function of the vector of sampled parameters."""

    @abstractmethod
    def __call__(self, parameters: Array) -> Array: ...

    @abstractmethod
    def with_linear(self, parameters: Array, normal: Array) -> tuple[Array, Array]:
        """ln L and the linear terms: their mean for `normal` = 0, a draw for a standard normal."""


class DirectLikelihood(Likelihood):
    """The definition, row by row."""

    rows: Linearisation

    def __call__(self, parameters: Float[Array, "parameters"]) -> Float[Array, ""]:
        return self.with_linear(parameters, np.zeros(self.rows.forward.linear_size))[0]

    def with_linear(
        self, parameters: Float[Array, "parameters"], normal: Float[Array, "linear"]
    ) -> tuple[Float[Array, ""], Float[Array, "linear"]]:
        forward = self.rows.forward
        errors = forward.sky_errors
        parameters = jnp.asarray(parameters)
        normal = jnp.asarray(normal)
        signal = forward.signal(parameters)
        of_errors = normal[forward.error_span]
        of_modes = of_errors[: errors.most_modes]

        def under(hypothesis: Array) -> tuple[Array, Array]:
            return self.under(hypothesis, parameters, signal, normal, of_modes)

        if errors.log_shares.size == 1:
            return under(jnp.asarray(0))
        values, linear = jax.lax.map(under, np.arange(errors.log_shares.size))
        values = values + errors.log_shares
        # A draw takes a hypothesis by its probability, and the mean takes the most probable.
        sums = jnp.cumsum(jax.nn.softmax(values))
        drawn = jnp.sum(sums[:-1] < ndtr(of_errors[-1])) if of_errors.size else 0
        chosen = jnp.where(jnp.any(normal != 0), drawn, jnp.argmax(values))
        return jax.nn.logsumexp(values), linear[chosen]

    def under(
        self, hypothesis: Array, parameters: Array, signal: Array, normal: Array, of_modes: Array
    ) -> tuple[Array, Array]:
        """`with_linear` under one hypothesis, with a `signal` in kelvin at `sky_freq`."""
        forward = self.rows.forward
        numbers = jnp.concatenate([normal[forward.own_span], normal[forward.shared], of_modes])
        if forward.foreground.is_linear:
            return _integrated(self.rows, hypothesis, parameters, signal, numbers)

        def step(linear: Array, spread: Array) -> tuple[Array, Array]:
            rows = self.rows.with_foreground(linear)
            return _integrated(rows, hypothesis, parameters, signal, spread * numbers)[::-1]

        spreads = np.append(np.zeros(_STEPS), 1.0)
        start: Array = jnp.asarray(self.rows.point.linear)
        linear, values = jax.lax.scan(step, start, spreads)
        return values[-1], linear


def _integrated(
    rows: Linearisation, hypothesis: Array, parameters: Array, signal: Array, numbers: Array
) -> tuple[Array, Array]:
    forward = rows.forward
    model = at_parameters(rows, parameters, signal)
    modes = model.seen(forward.padded_error_modes(hypothesis, parameters))
    sources = model.of_sources(parameters)
    skies = model.of_skies(parameters, modes)
    solution = model.solve(parameters, sources, skies, jnp.zeros(modes.shape[1]))
    _, linear, coefficients = model.terms(solution, jnp.zeros((0, 1)), numbers[:, None])
    errors = forward.sky_errors.placed(hypothesis, coefficients[:, 0])
    t_ns = jnp.concatenate([each.t_ns for each in (model.sources, model.skies) if each])
    value = jnp.where(jnp.all(t_ns > 0), solution.quadratic.value, -np.inf)
    return value, jnp.asarray(linear[:, 0]).at[forward.error_span].set(errors)
