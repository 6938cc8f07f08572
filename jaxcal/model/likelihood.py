"""The likelihood with its linear terms integrated out, by the direct formula.

With d = q T_NS − known, the design A and Σ = diag(σ_q² T_NS²), χ² is the smallest value of
(d − Aθ)ᵀ Σ⁻¹ (d − Aθ) + (θ − μ)ᵀ P (θ − μ), for a prior of mean μ and precision P. Then

    normalised:  ln L = −½ [Σ ln 2πσ_q²   + ln det(AᵀΣ⁻¹A + P) − ln det P + χ²]
    paper:       ln L = −½ [Σ ln σ_q²T_NS² + ln det(AᵀΣ⁻¹A)               + χ²]
"""

import math
from abc import abstractmethod
from dataclasses import replace
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import block_diag, solve_triangular

from jaxcal._arrays import Array, namespace
from jaxcal.model.design import Design
from jaxcal.model.forward import Forward
from jaxcal.model.gauss_newton import GaussianPrior


class Anchor(eqx.Module):
    """A solution near the peak, taken off the data so that χ² does not cancel badly.

    The design's linear terms are `linear + whitener @ y`, with a whitener that makes the
    precision of y the identity there. The systematics are linearised about it too.
    """

    parameters: Array
    linear: Array
    whitener: Array
    prior_rows: Array
    prior_residual: Array
    log_volume: Array

    @classmethod
    def at(cls, design: Design, prior: GaussianPrior, parameters: Array, linear: Array) -> "Anchor":
        """The anchor at a solution."""
        xp = namespace(design, parameters, linear)
        t_ns = design.t_ns(parameters[: design.t_ns_basis.shape[1]])
        rows = [design.matrix * (design.weight / t_ns)[:, None], np.diag(prior.weight)]
        triangle = xp.linalg.qr(xp.concatenate(rows), mode="r")
        whitener = xp.linalg.inv(triangle)
        log_prior_weight = np.sum(np.log(prior.weight[prior.weight > 0]))
        return cls(
            parameters=parameters,
            linear=linear,
            whitener=whitener,
            prior_rows=prior.weight[:, None] * whitener,
            prior_residual=prior.weight * (prior.mean - linear[: prior.mean.size]),
            log_volume=xp.asarray(log_prior_weight - xp.sum(xp.log(xp.abs(xp.diag(triangle))))),
        )


def anchored_design(design: Design, columns: Array, anchor: Anchor) -> Design:
    """The design in terms of y, followed by the systematics' `columns`."""
    terms = design.matrix.shape[1]
    columns = columns * design.t_ns(anchor.parameters[: design.t_ns_basis.shape[1]])[:, None]
    return replace(
        design,
        matrix=namespace(design, columns, anchor).concatenate(
            [design.matrix @ anchor.whitener, columns], axis=1
        ),
        known=design.known
        + design.matrix @ anchor.linear[:terms]
        - columns @ anchor.linear[terms:],
    )


def log_noise_density(design: Design, t_ns: Array, paper: bool) -> Array:
    """The part of ln L that is neither χ² nor a determinant of the linear terms."""
    xp = namespace(design, t_ns)
    per_row = xp.log(t_ns**2) if paper else math.log(2 * math.pi)
    return -0.5 * xp.sum(xp.where(design.weight > 0, design.log_variance + per_row, 0.0))


class Conditional(NamedTuple):
    """The Gaussian posterior of y, given the sampled parameters, and the marginal likelihood.

    The precision of y is `factor @ factor.T`, and its mean `shift + factor⁻ᵀ projected`.
    The systematics' coefficients are in units of their prior `widths`.
    """

    log_likelihood: Array
    factor: Array
    projected: Array
    shift: Array
    widths: Array


class Likelihood(eqx.Module):
    """A marginalised likelihood: a function of the vector of sampled parameters."""

    anchor: eqx.AbstractVar[Anchor]

    @abstractmethod
    def conditional(self, parameters: Array) -> Conditional:
        """The likelihood and the linear terms' posterior."""

    def __call__(self, parameters: Array) -> Array:
        return self.conditional(parameters).log_likelihood

    def with_linear(self, parameters: Array, normal: Array) -> tuple[Array, Array]:
        """ln L and the linear terms: their mean for `normal` = 0, a draw for a standard normal."""
        value, factor, projected, shift, widths = self.conditional(parameters)
        y = shift + solve_triangular(factor, projected + normal, lower=True, trans="T")
        terms = self.anchor.whitener.shape[0]
        design_terms = self.anchor.linear[:terms] + self.anchor.whitener @ y[:terms]
        return value, jnp.concatenate([design_terms, widths * y[terms:]])


class DirectLikelihood(Likelihood):
    """The definition, row by row. `design` is anchored; None if sampled parameters change it."""

    anchor: Anchor
    forward: Forward
    design: Design | None
    columns: Array | None
    paper: bool = eqx.field(static=True)

    def _design(self, parameters: Array) -> Design:
        if self.design is not None:
            return self.design
        forward, anchor, columns = self.forward, self.anchor, self.columns
        if columns is None:
            fixed = anchor.parameters[: forward.signal_span.stop]
            at = jnp.concatenate([fixed, parameters[fixed.size :]])
            columns = forward.coefficient_columns(at, anchor.linear)
        return anchored_design(forward.design(parameters, anchor.linear), columns, anchor)

    def conditional(self, parameters: Array) -> Conditional:
        parameters = jnp.asarray(parameters)
        forward, anchor, design = self.forward, self.anchor, self._design(parameters)
        widths = forward.nuisance.widths(forward.observation, parameters)
        t_ns = design.t_ns(parameters[: forward.c_terms])
        weight = design.weight / t_ns

        data = (design.q * t_ns - design.with_signal(forward.signal(parameters))) * weight
        scale = jnp.concatenate([jnp.ones(forward.design_terms), widths])
        matrix = design.matrix * weight[:, None] * scale[None, :]
        prior_rows = block_diag(anchor.prior_rows, jnp.eye(widths.size))
        prior_data = jnp.concatenate([anchor.prior_residual, jnp.zeros(widths.size)])

        factor = jnp.linalg.cholesky(matrix.T @ matrix + prior_rows.T @ prior_rows)
        projected = solve_triangular(factor, data @ matrix + prior_data @ prior_rows, lower=True)
        best = solve_triangular(factor, projected, lower=True, trans="T")
        chi2 = jnp.sum((data - matrix @ best) ** 2) + jnp.sum((prior_data - prior_rows @ best) ** 2)

        value = log_noise_density(design, t_ns, self.paper) + anchor.log_volume
        value = value - jnp.sum(jnp.log(jnp.diag(factor))) - chi2 / 2
        value = jnp.where(jnp.all(t_ns > 0), value, -jnp.inf)
        return Conditional(value, factor, projected, jnp.zeros(scale.size), widths)
