"""The model about one point, linear in T_NS as well as in the linear terms.

The posterior of T_NS is very nearly Gaussian, so near a good fit only the signal's shape, the
prior widths and the noise stand between the model and one Gaussian integral.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxcal._arrays import Array, is_traced, namespace
from jaxcal.gaussian import FLAT, Integral, Whitening, integrate, integrate_seen
from jaxcal.model.forward.forward import Forward
from jaxcal.model.forward.rows import Rows
from jaxcal.model.likelihood.direct import Anchor, paper_term, whitening
from jaxcal.model.priors import LogUniform, Normal, Prior


@dataclass(frozen=True)
class Part:
    """The sources' rows or the skies', in units of q, with only the `columns` that touch them.

    `table` is the residuals and then the matrix. The parameters at `depends` set the whitening.
    """

    names: tuple[str, ...]
    sizes: tuple[int, ...]
    columns: np.ndarray
    table: Array
    weight: Array
    own: Array
    depends: np.ndarray
    #: Where its Gram matrix goes in that of all the columns, flattened.
    places: np.ndarray


class White(NamedTuple):
    """A part's whitened table, and its Gram matrix."""

    part: Part
    whiten: Whitening
    table: Array
    gram: Array


class Solution(NamedTuple):
    """ln L with every column integrated out, and their posterior. The skies' part is last."""

    value: Array
    found: Integral
    whites: tuple[White, ...]

    def residuals(self, white: White) -> Array:
        """One part's whitened residuals about the posterior's mean."""
        return white.table[:, 0] - white.table[:, 1:] @ self.found.step[white.part.columns]


class Linearised:
    """Its columns are the shared linear terms, then T_NS if that is sampled.

    `sky_weight` weakens the skies, with their foreground's prior, so that they pull on nothing.
    The signal is then left out.
    """

    def __init__(
        self,
        forward: Forward,
        prior: Prior,
        rows: Rows,
        about: Anchor,
        paper: bool,
        sky_weight: float = 1.0,
    ) -> None:
        self.forward, self.about, self.rows, self.sky_weight = forward, about, rows, sky_weight
        xp, parameters, shared = namespace(rows, about, prior), about.parameters, forward.shared
        t_ns_terms, means = parameters[: forward.c_terms], forward.means()
        self.t_ns = rows.t_ns(t_ns_terms)
        self.point = xp.concatenate([about.linear[shared], t_ns_terms])
        signal = forward.signal(parameters) if sky_weight == 1 else 0 * forward.sky_freq
        start = about.linear[shared]
        q = rows.numerator(start, forward.own(about.linear), signal) / self.t_ns
        residual = rows.q - rows.numerator(start, forward.own(means), signal) / self.t_ns
        matrix = rows.matrix if about.conditioner is None else rows.matrix @ about.conditioner
        matrix = xp.concatenate([matrix, -q[:, None] * rows.t_ns_basis], axis=1)
        self.parts = self._parts(residual, matrix / self.t_ns[:, None])

        start, width = (array[: forward.c_terms] for array in (prior.start, prior.width))
        is_normal, is_log = (prior.is_a(kind)[: forward.c_terms] for kind in (Normal, LogUniform))
        self.offsets = xp.concatenate([means[shared], start]) - self.point
        self.t_ns_widths = xp.where(is_normal, width, FLAT)
        spans = width * xp.where(is_log, abs(t_ns_terms), 1.0) / math.sqrt(2 * math.pi)
        self.constant = -xp.sum(xp.where(is_normal, 0.0, xp.log(spans)))
        if about.conditioner is not None:
            self.constant += xp.sum(xp.log(xp.abs(xp.diagonal(about.conditioner))))
        self.constant += paper_term(rows.weight, self.t_ns) if paper else 0.0
        self._loosened, self._shared = np.ones(forward.linear_size), shared
        self._loosened[forward.foreground_span] /= sky_weight
        self._own = forward.own(np.arange(forward.linear_size))[:1].ravel().astype(int)
        self._kept: dict[tuple, tuple[bytes, White]] = {}
        #: The slope of what is not χ²: the linear terms' determinant, and the paper's Σ ln T_NS.
        self.tilt: Array = np.zeros(self.point.size)
        if forward.c_terms:
            self.tilt = self._tilt(paper)

    def widths(self, parameters: Array) -> tuple[Array, Array]:
        """The prior widths of the columns, and of one sky's own terms."""
        widths = self.forward.widths(parameters) * self._loosened
        columns = [widths[self._shared], self.t_ns_widths]
        return namespace(columns).concatenate(columns), widths[self._own]

    def solve(self, parameters: Array, quick: bool = False) -> Solution:
        """With the widths and the noise of these parameters. `quick` uses `integrate_seen`."""
        whites, widths, gram = self._summed(parameters)
        pull = gram[0, 1:]
        by = integrate_seen if quick else integrate
        found = by(gram[1:, 1:], pull + self.tilt, self.offsets, widths)
        chi2 = gram[0, 0] + found.step @ (gram[1:, 1:] @ found.step - 2 * pull) + found.prior_chi2
        value = sum(white.whiten.log_density for white in whites) + self.constant
        return Solution(value + found.log_volume + self.tilt @ found.step - chi2 / 2, found, whites)

    def best(self, solution: Solution) -> tuple[Array, Array]:
        """The sampled parameters and the linear terms at a solution's mean."""
        forward, step, last = self.forward, solution.found.step, solution.whites[-1]
        own, t_ns = forward.own(forward.means()), self.t_ns_at(step)
        if last.whiten.own is not None:
            left = last.part.table[:, 0] - last.part.table[:, 1:] @ step[last.part.columns]
            own = own + last.whiten.own.solve(last.whiten.noise(left[:, None]))[:, :, 0]
        others = self.about.parameters[forward.c_terms :]
        parameters = namespace(t_ns, others).concatenate([t_ns, others])
        return parameters, forward.linear(self.shared_at(step), own)

    def t_ns_at(self, step: Array) -> Array:
        """The sampled T_NS after a step, or after each row of steps."""
        first = self.point.size - self.forward.c_terms
        return self.point[first:] + step[..., first:]

    def shared_at(self, step: Array) -> Array:
        """The shared linear terms after a step, or after each row of steps."""
        count, conditioner = self.point.size - self.forward.c_terms, self.about.conditioner
        step = step[..., :count]
        return self.point[:count] + (step if conditioner is None else step @ conditioner.T)

    def sky_change(self, signals: Array) -> Array:
        """What each column of signals adds to the skies' q."""
        return self.rows.seen(signals) / self.t_ns[self.rows.first_sky_row :, None]

    def leverages(self, solution: Solution) -> Array:
        """How much of each row the fit can absorb. They add up to its degrees of freedom."""
        return self._leverages(solution.found, solution.whites)

    def _leverages(self, found: Integral, whites: tuple[White, ...]) -> Array:
        xp, size, pieces = namespace(found), found.step.size, []
        root = xp.pad(found.spread(np.eye(size)), ((0, self.point.size - size), (0, 0)))
        for white in whites:
            piece = xp.sum((white.table[:, 1:] @ root[white.part.columns]) ** 2, axis=1)
            if (own := white.whiten.own) is not None:
                piece = piece + own.flat(xp.sum(own.orthogonal**2, axis=2))
            pieces.append(piece)
        return xp.concatenate(pieces)

    def _tilt(self, paper: bool) -> Array:
        whites, widths, gram = self._summed(self.about.parameters)
        count, rows = self.point.size - self.forward.c_terms, self.rows
        inner = slice(1, count + 1)
        found = integrate(gram[inner, inner], gram[0, inner], self.offsets[:count], widths[:count])
        per_row = self._leverages(found, whites) - (rows.weight > 0) * float(paper)
        return namespace(per_row).pad((per_row / self.t_ns) @ rows.t_ns_basis, (count, 0))

    def _summed(self, parameters: Array) -> tuple[tuple[White, ...], Array, Array]:
        widths, own_widths = self.widths(parameters)
        whites = tuple(self._white(part, parameters, own_widths) for part in self.parts)
        first, *others = whites
        gram = first.gram
        for white in others:
            if white.gram.shape == gram.shape:
                gram = gram + white.gram
            else:
                gram = gram.copy()
                gram.reshape(-1)[white.part.places] += white.gram.ravel()
        return whites, widths, gram

    def _white(self, part: Part, parameters: Array, own_widths: Array) -> White:
        key = b"" if is_traced(parameters) else np.asarray(parameters)[part.depends].tobytes()
        if (kept := self._kept.get(part.names)) is None or kept[0] != key:
            noise = self.forward.noise(parameters, part.weight, part.names)
            whiten = whitening(noise, part.own, part.sizes, own_widths)
            table = whiten(part.table)
            kept = self._kept[part.names] = key, White(part, whiten, table, table.T @ table)
        return kept[1]

    def _parts(self, residual: Array, matrix: Array) -> list[Part]:
        forward, rows, xp = self.forward, self.rows, namespace(residual, matrix)
        first, parts = rows.first_sky_row, list[Part]()
        own = rows.own / self.t_ns[first:, None]
        for span, spectra, weight, own_columns in [
            (slice(first), slice(rows.sources), 1.0, own[:0]),
            (slice(first, None), slice(rows.sources, None), self.sky_weight, own),
        ]:
            if not (names := forward.fitted[spectra]):
                continue
            columns = np.arange(matrix.shape[1])
            if parts and xp is np and not is_traced(self.about, forward):
                columns = np.flatnonzero(np.any(matrix[span], axis=0))
            depends = [slot.start for slot in forward.nuisance.slots if slot.spectrum in names]
            if own_columns.size:
                depends += forward.foreground_hyperparameters.tolist()
            table = xp.column_stack([residual[span], matrix[span][:, columns]])
            sizes, weights = rows.sizes[spectra], rows.weight[span] * weight
            bordered = np.append(0, columns + 1)
            places = (bordered[:, None] * (matrix.shape[1] + 1) + bordered[None, :]).ravel()
            index = np.array(depends, dtype=int)
            parts.append(Part(names, sizes, columns, table, weights, own_columns, index, places))
        return parts
