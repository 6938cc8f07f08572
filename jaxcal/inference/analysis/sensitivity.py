"""How a fit responds, to first order, to a change in its data."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxcal._arrays import Array, Pytree
from jaxcal._compiled import Brief
from jaxcal.gaussian import FLAT, Quadratic
from jaxcal.model import LogUniform, Model, Normal, Prior
from jaxcal.model.forward.forward import Forward
from jaxcal.model.forward.nuisance import Role
from jaxcal.model.likelihood.leverages import without_own
from jaxcal.model.likelihood.linear_model import LinearModel
from jaxcal.model.likelihood.linearisation import Linearisation, Point
from jaxcal.model.likelihood.linearise import linearise

# In prior widths. Central differences are good to 1e-7, and serve signals with no derivative.
_STEP = 1e-5


class Sensitivity(Pytree):
    """The fit as a linear model in all that it fits. Hyperparameters are held where they are.

    Its columns are the shared linear terms, any sampled T_NS, the signal, the systematics' sampled
    parameters, and then the modes of the sky's error. `column_names` names all but the last.

    Attributes:
        jacobian: The change of each row's q for a change of each column.
        widths: Those of the columns' priors.
        root: A root of the columns' posterior covariance.
        left: `jacobian @ root`, less what the skies' own terms would fit of it; `white` is that in
            σ, and `own_pulls` is what the fit costs those terms, in their priors' σ.
        signal_jacobian: The change of the signal, in kelvin, for each of its parameters.
        leverages: How much of each row the fit can absorb.
    """

    model: LinearModel
    jacobian: Float[Array, "rows columns"]
    widths: Float[Array, "columns"]
    root: Float[Array, "columns columns"]
    left: Float[Array, "rows columns"]
    white: Float[Array, "rows columns"]
    own_pulls: Float[Array, "own columns"]
    signal_jacobian: Float[Array, "freq signal"]
    leverages: Float[Array, "rows"]

    @classmethod
    def at(
        cls, model: Model, parameters: Array, hypothesis: int = 0, limits_count: bool = True
    ) -> "Sensitivity":
        """If `limits_count`, a prior with limits stands in as the Gaussian of the same variance."""
        rows = model.parts.rows
        found = _at((rows, model.prior), parameters, np.array(hypothesis), np.array(limits_count))
        return replace(found, model=replace(found.model, forward=rows.forward))

    def whitened(self, changes: Float[Array, "rows k"]) -> Float[Array, "rows k"]:
        """Columns of changes in q, in units of the fit's noise."""
        return _whitened(self.model, changes)

    def moves(self, changes: Float[Array, "rows k"]) -> Float[Array, "columns k"]:
        """How the fit moves for each column of changes in q, in the units of `root`."""
        return self.white.T @ self.whitened(changes)


def column_names(model: Model) -> list[str]:
    """The names of a sensitivity's columns, up to the modes of the sky's error."""
    forward = model.parts.forward
    linear = model.linear_names
    sampled = forward.having(Role.T_NS, Role.SHAPE, Role.LOCAL)
    return [*(linear[i] for i in forward.shared), *(model.names[i] for i in sampled)]


def signal_columns(forward: Forward) -> np.ndarray:
    """The positions of the signal's parameters among the columns."""
    return forward.shared.size + np.arange(forward.signal_span.start, forward.signal_span.stop)


def source_rows(model: LinearModel) -> int:
    """The number of the sources' rows, which come first."""
    return 0 if model.sources is None else len(model.sources.table)


def less_own(model: LinearModel, columns: Array) -> tuple[Array, Array, Array]:
    """`without_own` for all the rows."""
    first = source_rows(model)
    if model.skies is None:
        return columns, jnp.zeros(first), columns[:0]
    left, leverages, pulls = without_own(model, model.point.parameters, columns[first:])
    return jnp.vstack([columns[:first], left]), jnp.pad(leverages, (first, 0)), pulls


def _whitened(model: LinearModel, changes: Array) -> Array:
    first = source_rows(model)
    parameters = model.point.parameters
    pieces = [model.source_noise(parameters)(changes[:first])] if first else []
    if model.skies is not None:
        pieces.append(model.sky_noise(parameters)(changes[first:]))
    return jnp.vstack(pieces)


@Brief
def _at(
    arguments: tuple[Linearisation, Prior],
    parameters: jax.Array,
    hypothesis: Array,
    limits_count: Array,
) -> Sensitivity:
    rows, prior = arguments
    forward = rows.forward
    point = Point(parameters, rows.point.linear)
    rows = replace(rows.with_parameters(parameters), point=point)
    model = linearise(rows, prior, forward.signal(parameters) + forward.sky_error(*point))
    order = model.order
    first = source_rows(model)

    spans = prior.width * jnp.where(prior.is_a(LogUniform), parameters, 1.0)
    extra = forward.having(Role.SHAPE, Role.LOCAL)
    of_signal, of_others = np.split(extra, [len(forward.signal_model.names)])
    steps = np.eye(parameters.size)[of_signal] * (_STEP * spans)[None]
    ends = jax.vmap(forward.signal)(parameters[None] + jnp.vstack([steps, -steps]))
    signal = (ends[: of_signal.size] - ends[of_signal.size :]).T / (
        2 * _STEP * spans[None, of_signal]
    )

    blocks = []
    if model.sources is not None:
        blocks.append(
            jnp.pad(
                model.sources.table[:, 1:], ((0, 0), (0, order.index.size - order.sources_stop))
            )
        )
    if model.skies is not None:
        blocks.append(jnp.pad(model.skies.table[:, 1:], ((0, 0), (order.skies_start, 0))))
    columns = [
        jnp.vstack(blocks)[:, order.inverse],
        jnp.pad(model.seen(signal), ((first, 0), (0, 0))),
    ]
    if of_others.size:
        columns.append(
            jax.jacfwd(
                lambda values: forward.predict_rows(
                    parameters.at[of_others].set(values), point.linear
                )
            )(parameters[of_others])
        )
    modes = forward.padded_error_modes(hypothesis, parameters)
    jacobian = jnp.hstack([*columns, jnp.pad(model.seen(modes), ((first, 0), (0, 0)))])

    of_limits = jnp.where(limits_count, spans / 12**0.5, FLAT)
    of_sampled = jnp.where(prior.is_a(Normal), spans, of_limits)[extra]
    shared = model.widths(parameters)[0][order.inverse]
    widths = jnp.concatenate([shared, of_sampled, jnp.ones(modes.shape[1])])
    left, on_own, pulls = less_own(model, jacobian)
    white = _whitened(model, left)
    precision = Quadratic(jnp.zeros(()), 0 * widths, white.T @ white + pulls.T @ pulls)
    root = precision.marginalise(0 * widths, widths)[1].affine().root
    white = white @ root
    leverages = jnp.sum(white**2, axis=1) + on_own
    model = replace(model, forward=None)  # type: ignore[arg-type]
    return Sensitivity(
        model, jacobian, widths, root, left @ root, white, pulls @ root, signal, leverages
    )
