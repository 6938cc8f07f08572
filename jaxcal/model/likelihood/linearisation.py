"""A model's rows about one point, in which the systematics' coefficients are linear terms."""

from dataclasses import replace
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxcal._arrays import Array, Pytree
from jaxcal._compiled import Brief, standalone
from jaxcal.model.forward.columns import linear_rows
from jaxcal.model.forward.forward import Forward
from jaxcal.model.forward.rows import Rows, joined

# Each sky is traced by itself, so with more than this they keep their first linearisation.
_FEW_SKIES = 8


class Point(NamedTuple):
    """A value of every sampled parameter and of every linear term."""

    parameters: Float[Array, "parameters"]
    linear: Float[Array, "linear"]


class Conditioner(NamedTuple):
    """Terms with flat priors may be nearly dependent, so their steps are `matrix @ y`."""

    shared: Float[Array, "shared shared"]
    own: Float[Array, "own own"]


class Linearisation(Pytree):
    """The rows of the `sources` and of the `skies`, either of which may be missing.

    Systematics, and a T_NS that is not sampled, are linear about `point`.
    """

    forward: Forward
    point: Point
    sources: Rows | None
    skies: Rows | None
    conditioner: Conditioner | None
    paper: bool = eqx.field(static=True)

    @classmethod
    def at(
        cls,
        forward: Forward,
        point: Point,
        conditioner: Conditioner | None,
        paper: bool,
        like: "Linearisation | None" = None,
    ) -> "Linearisation":
        """With every row computed afresh, and the systematics' columns too unless `like` others."""

        def block(names: tuple[str, ...], other: Rows | None) -> Rows | None:
            if other is None:
                return _rows((forward, names), point) if names else None
            return _rows_like(forward, names, point, other)

        sources = block(forward.sources, like.sources if like else None)
        skies = block(forward.skies, like.skies if like else None)
        return cls(forward, point, sources, skies, conditioner, paper)

    @property
    def blocks(self) -> list[tuple[tuple[str, ...], Rows]]:
        """The names and the rows of the sources, and of the skies, where there are any."""
        pairs = (self.forward.sources, self.sources), (self.forward.skies, self.skies)
        return [(names, rows) for names, rows in pairs if rows is not None]

    @property
    def rows(self) -> Rows:
        """All the rows, with the skies' last."""
        return joined([rows for _, rows in self.blocks])

    def moved(self, point: Point, every_sky: bool = False) -> "Linearisation":
        """About another point. Only the rows that depend on it are computed again."""
        forward = self.forward
        on_skies = forward.nuisance.acting_on(forward.skies)
        is_sampled = bool(on_skies & forward.nuisance.acting_in_full)
        may_move = bool(on_skies) and (every_sky or len(forward.skies) <= _FEW_SKIES)
        skies = is_sampled or may_move or not forward.foreground.is_linear
        sources = bool(forward.nuisance.acting_on(forward.sources))
        return self._recomputed(point, sources, skies)

    def with_parameters(self, parameters: Array) -> "Linearisation":
        """With the same linear terms, and the sampled systematics at other values."""
        forward = self.forward
        sampled = forward.nuisance.acting_in_full
        sources = bool(sampled & forward.nuisance.acting_on(forward.sources))
        skies = bool(sampled & forward.nuisance.acting_on(forward.skies))
        # The columns of the other systematics stay at the point's T_NS.
        first = forward.signal_span.stop
        held = np.arange(parameters.size) < first
        about = self.point.parameters * held + parameters * ~held
        return self._recomputed(Point(about, self.point.linear), sources, skies)

    def with_foreground(self, linear: Array) -> "Linearisation":
        """With a foreground that is not linear taken about its terms in `linear`."""
        span = self.forward.foreground_span
        about = jnp.asarray(self.point.linear).at[span].set(linear[span])
        return self._recomputed(Point(self.point.parameters, about), False, True)

    def _recomputed(self, point: Point, sources: bool, skies: bool) -> "Linearisation":
        forward = self.forward
        return replace(
            self,
            point=point,
            sources=_rows((forward, forward.sources), point) if sources else self.sources,
            skies=_rows((forward, forward.skies), point) if skies else self.skies,
        )


@Brief
def _rows(spectra: tuple[Forward, tuple[str, ...]], point: Point) -> Rows:
    forward, names = spectra
    return linear_rows(forward, *point, names)


@standalone
def _rows_like(forward: Forward, names: tuple[str, ...], point: Point, other: Rows) -> Rows:
    columns = other.matrix[:, other.matrix.shape[1] - forward.nuisance.size :]
    return forward.rows(*point, names).with_columns(columns, point.linear[forward.coefficient_span])
