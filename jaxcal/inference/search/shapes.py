"""The likelihood of the sky's shape alone, with T_NS integrated out as well.

About a good fit the calibration is one linear model, so what is left is a quadratic form in the
change m of the curve that the shape's parameters draw:

    ln L = value + slope · m − ½ mᵀ curvature m
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import Array, Pytree, namespace
from jaxcal._compiled import in_batches, mapped
from jaxcal.model import Model, Signal
from jaxcal.model.forward.forward import Forward
from jaxcal.model.forward.nuisance import Role
from jaxcal.model.likelihood.linearised import Solution, White
from jaxcal.model.variants import linearised

# A longer curve is described by its principal components over the prior.
_LONGEST_CURVE = 512
_BATCH = 128


def shapes_act_on_skies(model: Model) -> bool:
    """Whether the searched parameters change the predicted skies, and nothing else."""
    forward = model.parts.forward
    owners = {slot.owner for slot in forward.nuisance.slots if slot.role is Role.SHAPE}
    return all(
        set(forward.nuisance.systematics[slot.owner].sources) <= set(forward.skies)
        and slot.role is Role.SHAPE
        for slot in forward.nuisance.slots
        if slot.owner in owners
    )


class _SignalCurve(eqx.Module):
    signal: Signal = eqx.field(static=True)
    freq: Array

    def __call__(self, values: Array) -> Array:
        return self.signal(self.freq, values)


class _SkiesCurve(eqx.Module):
    forward: Forward
    parameters: Array
    linear: Array
    index: Array

    def __call__(self, values: Array) -> Array:
        parameters = jnp.asarray(self.parameters).at[self.index].set(values)
        skies = self.forward.predict(parameters, self.linear, self.forward.skies)
        return jnp.concatenate([skies[name] for name in self.forward.skies])


class Form(NamedTuple):
    """ln L in coordinates c. T_NS is then `t_ns + t_ns_response @ c + t_ns_root @ normal`."""

    value: np.ndarray
    slope: np.ndarray
    curvature: np.ndarray
    t_ns: np.ndarray
    t_ns_response: np.ndarray
    t_ns_root: np.ndarray


class ShapeLikelihood(Pytree):
    """ln L of the shape's parameters. The coordinates are the curve's change, times any `basis`.

    With a `bank`, it is averaged over hyperparameters: each column of the bank holds what one draw
    of them adds, as a polynomial in `quadratic_terms` of the coordinates times `projection`.
    """

    curve: Callable[[Array], Array]
    reference: Array
    basis: Array | None
    value: Array
    slope: Array
    root: Array
    projection: Array | None = None
    bank: Array | None = None

    def __call__(self, values: Array) -> Array:
        return self.at(self.coordinates(self.curve(values)[None, :]))[0]

    def coordinates(self, curves: Array) -> Array:
        """Of each row."""
        change = curves - self.reference[None, :]
        return change if self.basis is None else change @ self.basis

    def at(self, coordinates: Array) -> Array:
        """ln L for each row of coordinates."""
        xp = namespace(self, coordinates)
        value = (
            self.value + coordinates @ self.slope - xp.sum((coordinates @ self.root) ** 2, 1) / 2
        )
        if self.bank is None or self.projection is None:
            return value
        added = quadratic_terms(coordinates @ self.projection) @ self.bank
        peak = xp.max(added, axis=1)
        return value + peak + xp.log(xp.sum(xp.exp(added - peak[:, None]), axis=1))


def quadratic_terms(points: Array) -> Array:
    """One, each coordinate, and each product of two, for each row."""
    xp = namespace(points)
    columns = xp.concatenate([xp.ones((1, len(points))), points.T])
    i, j = np.triu_indices(len(columns))
    return (columns[i] * columns[j]).T


class Shapes:
    """A model linearised about some parameters, as a function of those that are searched."""

    def __init__(self, model: Model, parameters: np.ndarray) -> None:
        forward = model.parts.forward
        self.parameters, self.index = parameters, forward.having(Role.SHAPE)
        self.prior, self.problem = model.prior.subset(self.index), linearised(model, parameters)
        self.solution = self.problem.solve(parameters)
        signal, freq = forward.signal_model, forward.sky_freq
        self.curve: Callable = _SignalCurve(signal, freq)
        self.curves: Callable[[np.ndarray], np.ndarray] = partial(signal.curves, freq)
        self._in_q: Callable = self.problem.sky_change
        if self.index.size > len(signal.names):
            self.curve = _SkiesCurve(forward, parameters, self.problem.about.linear, self.index)
            self.curves = partial(in_batches, mapped.bind(self.curve), _BATCH)
            self._in_q = lambda change: change
        self.reference = self.curves(parameters[None, self.index])[0]
        self.basis = None if self.reference.size <= _LONGEST_CURVE else self._components()
        if not self.index.size:
            self.basis = np.zeros((self.reference.size, 0))

    @cached_property
    def form(self) -> Form:
        """At the hyperparameters that it was built with."""
        size = self.reference.size if self.basis is None else self.basis.shape[1]
        return Forms(self, np.eye(size))(self.solution)

    @cached_property
    def likelihood(self) -> ShapeLikelihood:
        """At the hyperparameters that it was built with."""
        strengths, axes = np.linalg.eigh(self.form.curvature)
        root = axes * np.sqrt(np.maximum(strengths, 0.0))
        return ShapeLikelihood(
            self.curve, self.reference, self.basis, self.form.value, self.form.slope, root
        )

    def coordinates(self, values: np.ndarray) -> np.ndarray:
        """Of the curve at each row of parameters."""
        if not (cuts := len(values) * self.reference.size // 2**15):
            return np.asarray(self.likelihood.coordinates(self.curves(values)))
        pieces = np.array_split(values, 1 + cuts)
        return np.vstack([self.likelihood.coordinates(self.curves(p)) for p in pieces if len(p)])

    def evaluate(self, values: np.ndarray, likelihood: ShapeLikelihood | None = None) -> np.ndarray:
        """ln L at each row of parameters."""
        with np.errstate(all="ignore"):
            found = (likelihood or self.likelihood).at(self.coordinates(values))
        return np.where(np.isnan(found), -np.inf, found)

    def in_q(self, coordinates: np.ndarray) -> np.ndarray:
        """What each column of coordinates adds to the skies' rows."""
        return self._in_q(coordinates if self.basis is None else self.basis @ coordinates)

    def _components(self) -> np.ndarray:
        rng, here = np.random.default_rng(0), self.prior.to_normal(self.parameters[self.index])
        normal = rng.standard_normal((2 * _LONGEST_CURVE, self.index.size))
        near = here + normal[:256] * np.geomspace(1e-3, 1, 256)[:, None]
        values = np.asarray(self.prior.from_normal(np.vstack([near, normal])))
        changes = self.curves(values) - self.reference
        changes = np.nan_to_num(changes, posinf=0.0, neginf=0.0)
        changes /= np.linalg.norm(changes, axis=1, keepdims=True) + 1e-300
        strengths, mixes = np.linalg.eigh(changes @ changes.T)
        count = min(64 * (np.sum(strengths > 1e-10 * strengths[-1]) // 64 + 1), _LONGEST_CURVE)
        return np.linalg.qr(changes.T @ mixes[:, ::-1][:, :count])[0]


class Forms:
    """The form along some `directions` of the coordinates, for any solution of one problem."""

    def __init__(self, shapes: Shapes, directions: np.ndarray) -> None:
        self._problem, self._changes = shapes.problem, shapes.in_q(directions)
        self._white: White | None = None

    def __call__(self, solution: Solution) -> Form:
        found, white, count = solution.found, solution.whites[-1], self._changes.shape[1]
        if white is not self._white:
            changes = white.whiten(self._changes) if count else np.zeros((len(white.table), 0))
            self._white, self._own, self._cross = (
                white,
                changes.T @ changes,
                white.table.T @ changes,
            )
        pulls = np.zeros((found.step.size, count))
        pulls[white.part.columns] = self._cross[1:]
        absorbed = found.absorbed(pulls)
        last = slice(len(found.factor) - self._problem.forward.c_terms, None)
        root = found.scale[last, None] * np.linalg.inv(found.factor[last, last]).T
        terms = (
            solution.value,
            self._cross[0] - found.step @ pulls,
            self._own - absorbed.T @ absorbed,
            self._problem.t_ns_at(found.step),
            -root @ absorbed[last],
            root,
        )
        return Form(*map(np.asarray, terms))
