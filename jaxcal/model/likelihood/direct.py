"""The likelihood with its linear terms integrated out, by the direct formula.

With d = q T_NS − known, the design A and Σ = diag(σ_q² T_NS²), χ² is the smallest value of
(d − Aθ)ᵀ Σ⁻¹ (d − Aθ) + (θ − μ)ᵀ P (θ − μ), for a prior of mean μ and precision P. Then

    normalised:  ln L = −½ [Σ ln 2πσ_q²   + ln det(AᵀΣ⁻¹A + P) − ln det P + χ²]
    paper:       ln L = −½ [Σ ln σ_q²T_NS² + ln det(AᵀΣ⁻¹A)               + χ²]
"""

import math
from abc import abstractmethod

import equinox as eqx
import numpy as np

from jaxcal._arrays import Array, Pytree, namespace
from jaxcal.gaussian import Noise, OwnTerms, Whitening, integrate
from jaxcal.model.forward.columns import coefficient_columns
from jaxcal.model.forward.forward import Forward
from jaxcal.model.forward.rows import Rows


class Anchor(Pytree):
    """A solution near the peak. Systematics, and a T_NS that is not sampled, are linear about it.

    Flat terms may be nearly dependent, so steps from it are `conditioner @ y`, with y well scaled.
    """

    parameters: Array
    linear: Array
    conditioner: Array | None


class Likelihood(Pytree):
    """A marginalised likelihood: a function of the vector of sampled parameters."""

    @abstractmethod
    def __call__(self, parameters: Array) -> Array: ...

    @abstractmethod
    def with_linear(self, parameters: Array, normal: Array) -> tuple[Array, Array]:
        """ln L and the linear terms: their mean for `normal` = 0, a draw for a standard normal."""


def linear_rows(forward: Forward, parameters: Array, anchor: Anchor, columns: Array) -> Rows:
    """The rows with a column for every shared linear term, given the systematics' `columns`."""
    rows, linear = forward.rows(parameters, anchor.linear), anchor.linear
    coefficients = forward.receiver.t_ns(anchor.parameters, linear)
    t_ns = rows.t_ns(coefficients)
    rows = rows.with_columns(columns * t_ns[:, None], linear[forward.coefficient_span])
    if not forward.receiver.t_ns_terms:
        return rows
    others = linear[forward.shared[: -coefficients.size]]
    q = rows.numerator(others, forward.own(linear), 0 * forward.sky_freq) / t_ns
    return rows.linear_in_t_ns(coefficients, q)


def paper_term(weight: Array, t_ns: Array) -> Array:
    """What the `paper` convention adds to ln L: it is a density of q T_NS, without its 2π."""
    xp = namespace(weight, t_ns)
    return xp.sum(xp.where(weight > 0, math.log(2 * math.pi) - xp.log(t_ns**2), 0.0)) / 2


def whitening(noise: Noise, own: Array, sizes: tuple[int, ...], widths: Array) -> Whitening:
    """For rows that end with skies of these `sizes`, whose `own` columns are in units of q."""
    if not own.size:
        return Whitening(noise)
    first = noise.weight.size - len(own)
    white = noise(namespace(own).pad(own, ((first, 0), (0, 0))))[first:]
    return Whitening(noise, OwnTerms.of(white, sizes, widths), first)


class DirectLikelihood(Likelihood):
    """The definition, row by row. `fixed_rows` is None if sampled parameters change the rows."""

    anchor: Anchor
    forward: Forward
    fixed_rows: Rows | None
    columns: Array | None
    paper: bool = eqx.field(static=True)

    def rows(self, parameters: Array) -> Rows:
        """The rows at some sampled parameters."""
        if self.fixed_rows is not None:
            return self.fixed_rows
        forward, anchor, columns = self.forward, self.anchor, self.columns
        held = anchor.parameters[: forward.signal_span.stop]
        at = namespace(held, parameters).concatenate([held, parameters[held.size :]])
        if columns is None:
            columns = coefficient_columns(forward, at, anchor.linear)
        return linear_rows(forward, at, anchor, columns)

    def __call__(self, parameters: Array) -> Array:
        return self.with_linear(parameters, np.zeros(self.forward.linear_size))[0]

    def with_linear(self, parameters: Array, normal: Array) -> tuple[Array, Array]:
        forward, anchor, rows = self.forward, self.anchor, self.rows(parameters)
        xp, shared, means = namespace(self, parameters, normal), forward.shared, forward.means()
        widths, t_ns = forward.widths(parameters), rows.t_ns(parameters[: forward.c_terms])
        start = anchor.linear[shared]
        predicted = rows.numerator(start, forward.own(means), forward.signal(parameters))
        matrix = rows.matrix if anchor.conditioner is None else rows.matrix @ anchor.conditioner
        both = xp.column_stack([rows.q * t_ns - predicted, matrix]) / t_ns[:, None]

        own_columns = rows.own / t_ns[rows.first_sky_row :, None]
        noise = forward.noise(parameters, rows.weight)
        whiten = whitening(noise, own_columns, rows.sky_sizes, forward.own(widths)[:1].ravel())
        white = whiten(both)
        data, columns = white[:, 0], white[:, 1:]
        found = integrate(
            columns.T @ columns, data @ columns, means[shared] - start, widths[shared]
        )
        chi2 = xp.sum((data - columns @ found.step) ** 2) + found.prior_chi2
        value = whiten.log_density + found.log_volume - chi2 / 2

        step, own = found.step + found.spread(normal[shared, None])[:, 0], forward.own(means)
        if whiten.own is not None:
            left = noise((both[:, 0] - both[:, 1:] @ step)[:, None])[rows.first_sky_row :]
            own = own + whiten.own.solve(left, forward.own(normal)[:, :, None])[:, :, 0]
        if anchor.conditioner is not None:
            step = anchor.conditioner @ step
            value = value + xp.sum(xp.log(xp.abs(xp.diagonal(anchor.conditioner))))
        if self.paper:
            value = value + paper_term(rows.weight, t_ns)
        return xp.where(xp.all(t_ns > 0), value, -np.inf), forward.linear(start + step, own)
