"""From a model's rows to its `LinearModel`."""

import math

import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxcal._arrays import Array
from jaxcal.gaussian import FLAT
from jaxcal.model.forward.rows import Rows
from jaxcal.model.likelihood.linear_model import Block, LinearModel
from jaxcal.model.likelihood.linearisation import Linearisation, Point
from jaxcal.model.likelihood.term_order import TermOrder
from jaxcal.model.priors import LogUniform, Normal, Prior


def linearise(
    rows: Linearisation,
    prior: Prior,
    curve: Float[Array, "freq"],
) -> LinearModel:
    """The model as linear in a sampled T_NS too, whose posterior is very nearly Gaussian.

    `curve` is the kelvin, at `sky_freq`, from which the templates of a signal are measured.
    """
    count = rows.forward.c_terms
    coefficients = rows.point.parameters[:count]
    sources, skies, constant = _blocks(rows, rows.point, curve, count)
    blocks = [block for block in (sources, skies) if block is not None]
    relative = jnp.vstack([each.rows.t_ns_basis[:, :count] / each.t_ns[:, None] for each in blocks])
    used = jnp.concatenate([each.rows.weight > 0 for each in blocks])
    # Each term with a wide prior has a volume in proportion to T_NS, and each row of the `paper`
    # convention a density in inverse proportion.
    forward = rows.forward
    wide = sum(each.size for each in forward.receiver.terms if not each.hyperpriors)
    for each in forward.foreground.all_terms:
        copies = len(forward.skies) if any(each is t for t in forward.foreground.own_terms) else 1
        # A term in the logarithm of the foreground has the same volume at any T_NS.
        wide += copies * each.size if forward.foreground.is_linear and not each.hyperpriors else 0
    per_row = used * (wide / used.sum() - float(rows.paper))
    # A prior with limits is flat where the posterior lies, and counts by its density there.
    is_normal = prior.is_a(Normal)[:count]
    spans = prior.width[:count] * jnp.where(
        prior.is_a(LogUniform)[:count], jnp.abs(coefficients), 1.0
    )
    constant -= jnp.sum(jnp.where(is_normal, 0.0, jnp.log(spans / math.sqrt(2 * math.pi))))
    return LinearModel(
        rows.forward,
        rows.point,
        sources,
        skies,
        rows.conditioner,
        t_ns_means=prior.start[:count],
        t_ns_widths=jnp.where(is_normal, prior.width[:count], FLAT),
        tilt=per_row @ relative,
        constant=constant,
        t_ns_terms=count,
    )


def at_parameters(
    rows: Linearisation, parameters: Array, curve: Float[Array, "freq"]
) -> LinearModel:
    """The model with a sampled T_NS, and any sampled systematics, exactly at their values."""
    point = Point(parameters, rows.point.linear)
    sources, skies, constant = _blocks(rows.with_parameters(parameters), point, curve, 0)
    none = jnp.zeros(0)
    return LinearModel(
        rows.forward, point, sources, skies, rows.conditioner, none, none, none, constant, 0
    )


def paper_term(weight: Array, t_ns: Array) -> Array:
    """What the `paper` convention adds to ln L: it is a density of q T_NS, without its 2π."""
    return jnp.sum(jnp.where(weight > 0, math.log(2 * math.pi) - jnp.log(t_ns**2), 0.0)) / 2


def _blocks(
    rows: Linearisation, point: Point, curve: Array, t_ns_terms: int
) -> tuple[Block | None, Block | None, Array]:
    """The sources' block, the skies' block, and the part of ln L that neither holds."""
    order = TermOrder.of(rows.forward, t_ns_terms)
    sources = skies = None
    if rows.sources is not None:
        sources = _block(rows, rows.sources, point, curve, order.index[: order.sources_stop])
    if rows.skies is not None:
        skies = _block(rows, rows.skies, point, curve, order.index[order.skies_start :])
    constant = jnp.zeros(())
    if rows.paper:
        blocks = [block for block in (sources, skies) if block is not None]
        constant += sum(paper_term(block.rows.weight, block.t_ns) for block in blocks)
    if rows.conditioner is not None:
        shared, own = (jnp.sum(jnp.log(abs(jnp.diagonal(each)))) for each in rows.conditioner)
        constant += shared + len(rows.forward.skies) * own
    return sources, skies, constant


def _block(
    whole: Linearisation, rows: Rows, point: Point, curve: Array, terms: np.ndarray
) -> Block:
    forward = whole.forward
    linear = jnp.asarray(point.linear)
    t_ns = rows.t_ns(forward.receiver.t_ns(point.parameters, linear))
    in_matrix = linear[forward.shared[: rows.matrix.shape[1]]]
    smooth = (rows.matrix @ in_matrix + rows.known) / t_ns
    residual = rows.q - smooth
    own: Array = jnp.zeros((t_ns.size, 0))
    if not rows.sources:
        own = rows.own / t_ns[:, None]
        smooth = smooth + jnp.sum(own * forward.own(linear)[rows.spectrum], axis=1)
        residual = rows.q - smooth - rows.seen(curve) / t_ns
    matrix = jnp.hstack([rows.matrix, -smooth[:, None] * rows.t_ns_basis]) / t_ns[:, None]
    if whole.conditioner is not None:
        shared, of_t_ns = jnp.split(matrix, [forward.shared.size], axis=1)
        matrix = jnp.hstack([shared @ whole.conditioner.shared, of_t_ns])
        own = own @ whole.conditioner.own if own.size else own
    return Block(rows, t_ns, jnp.column_stack([residual, matrix[:, terms]]), own)
