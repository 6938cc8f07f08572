"""ln B and the depth of many data sets at once, by importance sampling that they all share.

The proposals are fitted to the pooled posteriors. Each draw of the hyperparameters is factorised
once, and meets its share of a bank of shapes, and every data set, in one matrix product.
"""

import math
from typing import NamedTuple

import numpy as np

from jaxcal.inference.assessment.linear_skies import Forms, LinearSkies
from jaxcal.inference.methods.mixture import Mixture
from jaxcal.inference.methods.weights import log_standard_normal, log_sum

QUANTILES = (0.025, 0.16, 0.5, 0.84, 0.975)

# A longer curve is described by this many of its principal components.
_LONGEST_CURVE = 256
# A learning round has this many shapes, and draws for each hyperparameter. The last has more.
_SHAPES, _MEMBERS = 4096, 32
_LAST_SHAPES, _LAST_MEMBERS = 8, 4
_MEMBERS_PER_SHAPE = 4
_MOST_ROUNDS = 12
_LEARNT_FROM = 32


class Scores(NamedTuple):
    """For each data set: ln B, its sampling error, and a row of the depth's `QUANTILES`."""

    log_bayes_factor: np.ndarray
    error: np.ndarray
    depth: np.ndarray


class _Draws(NamedTuple):
    """Points where the prior is standard normal, and each one's share of each data set's ln Z."""

    normal: np.ndarray
    log_shares: np.ndarray

    @property
    def sizes(self) -> np.ndarray:
        return _effective(self.log_shares)


class Scorer:
    """`spread` is a root of the free hyperparameters' covariance, with their prior standard."""

    def __init__(self, skies: LinearSkies, spread: np.ndarray, rng: np.random.Generator) -> None:
        self.skies, self.rng = skies, rng
        forward, prior = skies.forward, skies.model.prior
        self.signal, self.freq = forward.signal_model, np.asarray(forward.sky_freq)
        self.shape_prior = prior.subset(np.arange(len(prior.names))[forward.signal_span])
        self._hyper_prior, self._first = prior.subset(skies.free), None
        if skies.free.size:
            centre = np.asarray(self._hyper_prior.to_normal(skies.best[skies.free]))
            self._first = Mixture.one(centre, 1.4 * spread).guarded()

    def __call__(self, data: np.ndarray, near: np.ndarray | None = None) -> Scores:
        """`data` has a column for each set. `near` is a signal that they may hold."""
        basis = self._basis(near)
        templates, few = self.skies.seen(basis), data[:, :_LEARNT_FROM]
        shapes, members = self._proposals(Forms(self.skies, few, templates), basis, near)
        forms = Forms(self.skies, data, templates)
        by_shape, by_member = self._with_signal(forms, basis, shapes, members, last=True)
        null = self._without_signal(data)
        sizes = [by_shape.sizes, *([by_member.sizes, null.sizes] if members else [])]
        depths = self.signal.depths(self.freq, self._values(by_shape.normal))
        return Scores(
            log_sum(by_shape.log_shares, 0) - log_sum(null.log_shares, 0),
            np.sqrt(sum(1 / size for size in sizes)),
            _quantiles(np.nan_to_num(depths), by_shape.log_shares),
        )

    def curves(self, normal: np.ndarray) -> np.ndarray:
        """The signal for each row, where its prior is standard normal."""
        pieces = np.array_split(self._values(normal), 1 + len(normal) * self.freq.size // 2**17)
        return np.vstack([self.signal.curves(self.freq, piece) for piece in pieces if len(piece)])

    def _values(self, normal: np.ndarray) -> np.ndarray:
        return np.asarray(self.shape_prior.from_normal(normal))

    def _basis(self, near: np.ndarray | None) -> np.ndarray:
        if self.freq.size <= _LONGEST_CURVE:
            return np.eye(self.freq.size)
        normal = self.rng.standard_normal((4 * _LONGEST_CURVE, len(self.signal.names)))
        if near is not None:
            normal[::2] = self.shape_prior.to_normal(near) + 0.1 * normal[::2]
        curves = np.nan_to_num(self.curves(normal), posinf=0.0, neginf=0.0)
        return np.linalg.svd(curves, full_matrices=False)[2][:_LONGEST_CURVE].T

    def _proposals(
        self, forms: Forms, basis: np.ndarray, near: np.ndarray | None
    ) -> tuple[Mixture, Mixture | None]:
        """Of the shape and of the hyperparameters. The shape, which is cheap, learns first."""
        eye = np.eye(len(self.signal.names))
        first = Mixture.one(0 * eye[0], eye)
        if near is not None:
            centre = np.asarray(self.shape_prior.to_normal(near))
            for width in (0.3, 0.03, 0.003):
                first = first.blended(Mixture.one(centre, width * eye), 0.2)
        shapes, members = first, self._first
        for _ in range(_MOST_ROUNDS):
            by_shape = self._with_signal(forms, basis, shapes, None, last=False)[0]
            shapes = self._reshaped(by_shape, 6).blended(first, 0.15)
            if np.median(by_shape.sizes) > _SHAPES / 16:
                break
        for done in range(0 if members is None else _MOST_ROUNDS):
            by_shape, by_member = self._with_signal(forms, basis, shapes, members, last=False)
            shapes = self._reshaped(by_shape, 6).blended(first, 0.15)
            members = self._reshaped(by_member, 1)
            if done and np.median(by_member.sizes) > _MEMBERS / 4:
                break
        return shapes, members

    def _with_signal(
        self, forms: Forms, basis: np.ndarray, shapes: Mixture, members: Mixture | None, last: bool
    ) -> tuple[_Draws, _Draws]:
        hyper, points, log_priors = self._members(members, last)
        groups = max(len(points) // _MEMBERS_PER_SHAPE, 1)
        each = _SHAPES * (_LAST_SHAPES if last else 1) // groups
        normal = shapes.draw(groups * each, self.rng)
        log_weights = log_standard_normal(normal) - shapes.log_density(normal) - math.log(each)
        by_shape, by_member = [], []
        for group, chosen in enumerate(np.array_split(np.arange(len(points)), groups)):
            rows = slice(group * each, (group + 1) * each)
            curves = self.curves(normal[rows])
            usable = np.isfinite(curves).all(axis=1)
            along, tables = np.where(usable[:, None], curves, 0.0) @ basis, []
            for member in chosen:
                form = forms(points[member])
                own = log_weights[rows] - np.sum(along @ form.curvature * along, axis=1) / 2
                own = np.where(usable, own, -np.inf) + log_priors[member]
                tables.append(along @ form.slope + form.value + own[:, None])
            table = np.array(tables)
            by_shape.append(log_sum(table, 0))
            by_member.append(log_sum(table, 1))
        return _Draws(normal, np.vstack(by_shape)), _Draws(hyper, np.vstack(by_member))

    def _without_signal(self, data: np.ndarray) -> _Draws:
        def draws(forms: Forms, proposal: Mixture | None, last: bool) -> _Draws:
            normal, points, log_priors = self._members(proposal, last)
            return _Draws(normal, np.array([forms(p).value for p in points]) + log_priors[:, None])

        proposal, none = self._first, data[:, :0]
        if proposal is not None:
            # To take up a signal, the foreground or the noise may go far from the best fit's.
            eye = np.eye(self.skies.free.size)
            proposal = proposal.blended(Mixture.one(0 * eye[0], eye), 0.5)
            forms, before = Forms(self.skies, data[:, :_LEARNT_FROM], none), -np.inf
            for _ in range(2 * _MOST_ROUNDS):
                found = draws(forms, proposal, last=False)
                proposal, now = self._reshaped(found, 1), np.mean(log_sum(found.log_shares, 0))
                if now < before + 0.3 and np.median(found.sizes) > _MEMBERS / 4:
                    break
                before = now
        return draws(Forms(self.skies, data, none), proposal, last=True)

    def _members(self, proposal: Mixture | None, last: bool) -> tuple[np.ndarray, ...]:
        """Draws of the hyperparameters, all the parameters at each, and their log weights."""
        best, free = self.skies.best, self.skies.free
        if proposal is None:
            return np.zeros((1, 0)), best[None], np.zeros(1)
        count = _MEMBERS * free.size * (_LAST_MEMBERS if last else 1)
        normal = proposal.draw(count, self.rng)
        points = np.tile(best, (count, 1))
        points[:, free] = self._hyper_prior.from_normal(normal)
        log_weights = log_standard_normal(normal) - proposal.log_density(normal) - math.log(count)
        return normal, points, log_weights

    def _reshaped(self, draws: _Draws, components: int) -> Mixture:
        """Each data set's weights are flattened until enough count, and then all are pooled."""
        shares, size = draws.log_shares.copy(), draws.normal.shape[1]
        wanted = min(4 * size * components / math.sqrt(shares.shape[1]) + 2, len(shares) / 4)
        for _ in range(60):
            if not (sharp := _effective(shares) < wanted).any():
                break
            shares[:, sharp] *= 0.6
        weights = np.exp(shares - log_sum(shares, 0)).mean(axis=1)
        return Mixture.fitted(draws.normal, weights, components, self.rng).guarded()


def _effective(log_weights: np.ndarray) -> np.ndarray:
    weights = np.exp(log_weights - log_weights.max(axis=0))
    return weights.sum(axis=0) ** 2 / np.sum(weights**2, axis=0)


def _quantiles(values: np.ndarray, log_weights: np.ndarray) -> np.ndarray:
    order = np.argsort(values)
    sums = np.cumsum(np.exp(log_weights[order] - log_weights.max(axis=0)), axis=0)
    return np.array([values[order][np.sum(sums < q * sums[-1], axis=0)] for q in QUANTILES]).T
