"""The model as rows that are linear in its terms: one for each bin of each fitted spectrum."""

from dataclasses import replace

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import Array, Pytree
from jaxcal._compiled import standalone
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

    @property
    def starts(self) -> np.ndarray:
        """The first row of each spectrum."""
        return np.cumsum(self.sizes) - np.array(self.sizes)

    @property
    def spectrum(self) -> np.ndarray:
        """The position of each row's spectrum."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    def by_spectrum(self, values: Array) -> Array:
        """Values of the rows as [spectrum, row, …], with zeros past the end of shorter spectra."""
        shape = (len(self.sizes), max(self.sizes), *values.shape[1:])
        if len(set(self.sizes)) == 1:
            return values.reshape(shape)
        return jnp.zeros(shape).at[self.spectrum, self._within].set(values, unique_indices=True)

    def end_to_end(self, padded: Array) -> Array:
        """The inverse of `by_spectrum`."""
        return padded[self.spectrum, self._within]

    @property
    def _within(self) -> np.ndarray:
        return np.arange(sum(self.sizes)) - self.starts[self.spectrum]

    def t_ns(self, coefficients: Array) -> Array:
        """T_NS in each row."""
        return self.t_ns_fixed + self.t_ns_basis @ coefficients

    def with_columns(self, columns: Array, at: Array) -> "Rows":
        """With more terms, whose present values `at` are already counted in `known`."""
        matrix = jnp.concatenate([self.matrix, columns], axis=1)
        return replace(self, matrix=matrix, known=self.known - columns @ at)


@standalone
def joined(blocks: list[Rows]) -> Rows:
    """Rows end to end."""
    taps = max(block.seen.index.shape[1] for block in blocks)
    stencils = [
        jax.tree.map(lambda a: jnp.pad(a, ((0, 0), (0, taps - a.shape[1]))), block.seen)
        for block in blocks
    ]
    arrays = ("freq", "q", "weight", "matrix", "known", "t_ns_basis", "t_ns_fixed", "own")
    return Rows(
        **{name: jnp.concatenate([getattr(block, name) for block in blocks]) for name in arrays},
        seen=Stencil(*map(jnp.concatenate, zip(*stencils, strict=True))),
        sizes=tuple(size for block in blocks for size in block.sizes),
        sources=sum(block.sources for block in blocks),
    )
