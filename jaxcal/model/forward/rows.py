"""The model as rows that are linear in its terms: one for each bin of each fitted spectrum."""

from dataclasses import replace

import equinox as eqx
import jax
import numpy as np

from jaxcal._arrays import Array, Pytree, namespace
from jaxcal.model.forward.response import Stencil


class Rows(Pytree):
    """q = (matrix @ shared terms + own @ the sky's own terms + known + seen(signal)) / T_NS.

    The sources' rows come first. `own` and `seen` have only the skies'. `weight` is one over the
    stated σ, and zero in a flagged bin.
    """

    freq: Array
    q: Array
    weight: Array
    matrix: Array
    known: Array
    t_ns_basis: Array
    t_ns_fixed: Array
    own: Array
    seen: Stencil
    sizes: tuple[int, ...] = eqx.field(static=True)
    sources: int = eqx.field(static=True)

    @property
    def first_sky_row(self) -> int:
        """The number of laboratory rows."""
        return sum(self.sizes[: self.sources])

    @property
    def sky_sizes(self) -> tuple[int, ...]:
        """The number of rows of each sky."""
        return self.sizes[self.sources :]

    def t_ns(self, coefficients: Array) -> Array:
        """T_NS in each row."""
        return self.t_ns_fixed + self.t_ns_basis @ coefficients

    def on_skies(self, values: Array) -> Array:
        """Values of the skies' rows as all the rows."""
        padding = ((self.first_sky_row, 0), *[(0, 0)] * (values.ndim - 1))
        return namespace(values).pad(values, padding)

    def numerator(self, shared: Array, own: Array, signal: Array) -> Array:
        """q T_NS. `own` is [sky, term]."""
        on_skies = self.seen(signal)
        if self.own.shape[1]:
            of_row = np.repeat(np.arange(len(self.sky_sizes)), self.sky_sizes)
            on_skies = on_skies + (self.own * own[of_row]).sum(axis=1)
        return self.matrix @ shared + self.known + self.on_skies(on_skies)

    def with_columns(self, columns: Array, at: Array) -> "Rows":
        """With more terms, whose present values `at` are already counted in `known`."""
        matrix = namespace(self, columns).concatenate([self.matrix, columns], axis=1)
        return replace(self, matrix=matrix, known=self.known - columns @ at)

    def linear_in_t_ns(self, coefficients: Array, q: Array) -> "Rows":
        """With T_NS as further terms, to first order about these coefficients and this q."""
        rows = self.with_columns(-q[:, None] * self.t_ns_basis, coefficients)
        return replace(rows, t_ns_basis=rows.t_ns_basis[:, :0], t_ns_fixed=self.t_ns(coefficients))

    def split(self, values: Array) -> list[Array]:
        """One piece for each spectrum."""
        return namespace(values).split(values, np.cumsum(self.sizes)[:-1])


def joined(blocks: list[Rows]) -> Rows:
    """Rows end to end."""
    xp, taps = namespace(blocks), max(block.seen.index.shape[1] for block in blocks)
    stencils = [
        jax.tree.map(lambda a: xp.pad(a, ((0, 0), (0, taps - a.shape[1]))), block.seen)
        for block in blocks
    ]
    arrays = ("freq", "q", "weight", "matrix", "known", "t_ns_basis", "t_ns_fixed", "own")
    return Rows(
        **{name: xp.concatenate([getattr(block, name) for block in blocks]) for name in arrays},
        seen=Stencil(*map(xp.concatenate, zip(*stencils, strict=True))),
        sizes=tuple(size for block in blocks for size in block.sizes),
        sources=sum(block.sources for block in blocks),
    )
