"""Turns rows with correlated noise, and with terms of their own, into independent unit noise."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxcal._arrays import Array, namespace
from jaxcal.gaussian.integral import FLAT


class Noise(NamedTuple):
    """Noise of width 1 / `weight`, with a `correlation` between each row and its `previous` one.

    A weight of zero leaves a row out.
    """

    weight: Array
    previous: Array | None = None
    correlation: Array | None = None

    def __call__(self, columns: Array) -> Array:
        scaled = columns * self.weight[:, None]
        if self.correlation is None:
            return scaled
        # In place for NumPy, since with many skies each copy takes tens of megabytes.
        shared, scaled = self.correlation[:, None], namespace(self, columns).asarray(scaled)
        before = scaled[self.previous]
        before *= shared
        scaled -= before
        scaled *= (1 - shared**2) ** -0.5
        return scaled

    @property
    def log_density(self) -> Array:
        """The log density of each row, at a residual of zero."""
        xp, used = namespace(self), self.weight > 0
        value = xp.log(xp.where(used, self.weight, 1.0)) - used * math.log(2 * math.pi) / 2
        return value if self.correlation is None else value - xp.log1p(-(self.correlation**2)) / 2


class OwnTerms(NamedTuple):
    """Terms of which each group of rows has its own copy, integrated out group by group.

    With U their whitened columns in units of their priors, the rows' covariance is I + U Uᵀ. Its
    inverse root is I − Q (I + Q′)⁻¹ Qᵀ, where [Q; Q′] are the orthogonal columns of [U; I].
    """

    rows: Array
    present: Array
    orthogonal: Array
    shrink: Array
    root: Array
    log_volume: Array

    @classmethod
    def of(cls, columns: Array, sizes: Sequence[int], widths: Array) -> "OwnTerms":
        """For groups of these sizes, under priors about zero."""
        xp, count, longest = namespace(columns, widths), widths.size, max(sizes)
        present = np.arange(longest)[None, :] < np.array(sizes)[:, None]
        rows = (np.cumsum(present) - 1).reshape(present.shape)
        padded = xp.asarray(columns)[rows] * present[:, :, None]
        shrinkage = (1 + widths[None, :] ** 2 * xp.sum(padded**2, axis=1)) ** -0.5
        scale, eye = widths[None, :] * shrinkage, np.eye(count)[None]
        stacked = xp.concatenate([padded * scale[:, None, :], eye * shrinkage[:, None, :]], axis=1)
        orthogonal, triangle = xp.linalg.qr(stacked)
        diagonal = xp.diagonal(triangle, axis1=1, axis2=2)
        orthogonal = orthogonal * xp.sign(diagonal)[:, None, :]
        root = scale[:, :, None] * xp.linalg.inv(triangle) * xp.sign(diagonal)[:, None, :]
        volumes = xp.where(widths[None, :] < FLAT, shrinkage, scale) / xp.abs(diagonal)
        shrink = xp.linalg.inv(eye + orthogonal[:, longest:])
        return cls(rows, present, orthogonal[:, :longest], shrink, root, xp.sum(xp.log(volumes)))

    def __call__(self, columns: Array) -> Array:
        return columns - self.flat(self.orthogonal @ (self.shrink @ self._projected(columns)))

    def solve(self, columns: Array, normal: Array | float = 0.0) -> Array:
        """The terms that fit each column, as [group, term, column]; `normal` makes them draws."""
        return self.root @ (self._projected(columns) + normal)

    def flat(self, padded: Array) -> Array:
        """One row each, from [group, row of the longest group, …]."""
        present = np.asarray(self.present)
        return padded.reshape(present.size, *padded.shape[2:]) if present.all() else padded[present]

    def _projected(self, columns: Array) -> Array:
        if np.all(self.present):
            padded = columns.reshape(*self.present.shape, columns.shape[1])
        else:
            padded = namespace(self, columns).asarray(columns)[self.rows] * self.present[:, :, None]
        return self.orthogonal.swapaxes(1, 2) @ padded


class Whitening(NamedTuple):
    """`noise` on every row, and then any `own` terms of the rows from `first_own` on."""

    noise: Noise
    own: OwnTerms | None = None
    first_own: int = 0

    def __call__(self, columns: Array) -> Array:
        white = self.noise(columns)
        if self.own is None:
            return white
        if not self.first_own:
            return self.own(white)
        pieces = [white[: self.first_own], self.own(white[self.first_own :])]
        return namespace(pieces).concatenate(pieces)

    @property
    def log_density(self) -> Array:
        """The log density of residuals of zero."""
        value = namespace(self).sum(self.noise.log_density)
        return value if self.own is None else value + self.own.log_volume
