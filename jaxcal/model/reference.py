"""Finds the solution that a likelihood is anchored at: the laboratory's, with no signal."""

from dataclasses import replace

import jax
import numpy as np

from jaxcal._arrays import Array, is_traced, namespace, to_host
from jaxcal.model.bases import Polynomials
from jaxcal.model.design import Design
from jaxcal.model.determinacy import check_channel_counts, check_curves
from jaxcal.model.forward import Forward
from jaxcal.model.gauss_newton import GaussianPrior, LeastSquares
from jaxcal.model.likelihood import Anchor, DirectLikelihood, anchored_design
from jaxcal.model.priors import Normal, Prior

# The sky's signal is not known yet, so the sky must set its foreground and pull on nothing else.
_SKY_WEIGHT = 1e-4


def find_anchor(
    forward: Forward, prior: Prior, linear_prior: GaussianPrior, paper: bool
) -> DirectLikelihood:
    """The direct likelihood, anchored."""
    c_terms, terms, nuisance = forward.c_terms, forward.design_terms, forward.nuisance
    parameters = prior.from_normal(np.zeros(len(prior.names)))
    linear: Array = np.zeros(terms + nuisance.size)
    design = forward.design(parameters, linear)
    xp = namespace(design, parameters)
    sky_terms = forward.linear_terms["foreground"]
    check_channel_counts(design, terms - sky_terms + c_terms, sky_terms)

    def problem(design: Design, widths: Array) -> LeastSquares:
        lab = np.arange(design.q.size) < design.first_sky_row
        gaussian = _gaussian_prior(prior, linear_prior, c_terms, widths)
        # The foreground's prior is weakened with its data.
        sky = (np.arange(gaussian.mean.size) >= terms - sky_terms) & (
            np.arange(gaussian.mean.size) < terms
        )
        gaussian = gaussian._replace(weight=gaussian.weight * np.where(sky, _SKY_WEIGHT, 1.0))
        weight = design.weight * np.where(lab, 1.0, _SKY_WEIGHT)
        return LeastSquares(replace(design, weight=weight), gaussian, paper)

    def unpack(point: Array, widths: Array) -> tuple[Array, Array]:
        coefficients = widths * point[terms : terms + widths.size]
        padding = np.zeros(nuisance.size - widths.size)
        return (
            xp.concatenate([point[point.size - c_terms :], parameters[c_terms:]]),
            xp.concatenate([point[:terms], coefficients, padding]),
        )

    none = np.zeros(0)
    first = problem(design, none)
    point = _start(first)
    if isinstance(forward.receiver, Polynomials):
        check_curves(design, forward.receiver, to_host(point[terms:]))
    point = first.solve(point)
    parameters, linear = unpack(point, none)

    if nuisance.size:
        widths = nuisance.widths(forward.observation, parameters)
        point = xp.concatenate([point[:terms], 0 * widths, point[terms:]])
        for _ in range(2):
            columns = forward.coefficient_columns(parameters, linear)
            extended = _extended(
                forward.design(parameters, linear), columns, widths, parameters, linear
            )
            point = problem(extended, widths).solve(point, steps=2)
            parameters, linear = unpack(point, widths)
        design = forward.design(parameters, linear)

    anchor = Anchor.at(design, linear_prior, parameters, linear)
    if is_traced(anchor) and not nuisance.size:
        # With nothing linearised, the likelihood does not depend on where it is anchored.
        anchor = jax.lax.stop_gradient(anchor)
    columns = forward.coefficient_columns(parameters, linear)
    if not nuisance.acting_in_full:
        return DirectLikelihood(
            anchor, forward, anchored_design(design, columns, anchor), columns, paper
        )
    moving = nuisance.acting_in_full & {slot.owner for slot in nuisance.integrated}
    return DirectLikelihood(anchor, forward, None, None if moving else columns, paper)


def least_squares(
    direct: DirectLikelihood, prior: Prior, linear_prior: GaussianPrior, parameters: Array
) -> LeastSquares:
    """The problem at some sampled parameters. Coefficients are in units of their prior widths."""
    forward, anchor, columns = direct.forward, direct.anchor, direct.columns
    if columns is None:
        columns = forward.coefficient_columns(parameters, anchor.linear)
    widths = forward.nuisance.widths(forward.observation, parameters)
    design = forward.design(parameters, anchor.linear)
    design = _extended(design, columns, widths, anchor.parameters, anchor.linear)
    design = replace(design, known=design.with_signal(forward.signal(parameters)))
    gaussian = _gaussian_prior(prior, linear_prior, forward.c_terms, widths)
    return to_host(LeastSquares(design, gaussian, direct.paper))


def _start(problem: LeastSquares) -> Array:
    """The first solution, with priors too weak to hide a faulty set of sources."""
    weak = namespace(problem.prior).full(problem.prior.mean.size, 1e-12)
    return problem._replace(prior=problem.prior._replace(weight=weak)).start()


def _extended(
    design: Design, columns: Array, widths: Array, parameters: Array, linear: Array
) -> Design:
    """The design with the columns of the systematics, which are linearised at these arguments."""
    columns = columns * design.t_ns(parameters[: design.t_ns_basis.shape[1]])[:, None]
    matrix = [design.matrix, columns * widths[None, :]]
    return replace(
        design,
        matrix=namespace(matrix).concatenate(matrix, axis=1),
        known=design.known - columns @ linear[design.matrix.shape[1] :],
    )


def _gaussian_prior(
    prior: Prior, linear_prior: GaussianPrior, c_terms: int, widths: Array
) -> GaussianPrior:
    xp = namespace(prior, linear_prior, widths)
    t_ns_weight = prior._is_a(Normal)[:c_terms] / prior._width[:c_terms]
    return GaussianPrior(
        xp.concatenate([linear_prior.mean, np.zeros(widths.size), prior._start[:c_terms]]),
        xp.concatenate([linear_prior.weight, np.ones(widths.size), t_ns_weight]),
    )
