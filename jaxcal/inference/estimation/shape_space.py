"""The curves that the signal and the sky's error draw, as coordinates for a `Quadratic`."""

from dataclasses import replace
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Float

from jaxcal._arrays import Array, Pytree
from jaxcal.inference.estimation.groups import Groups
from jaxcal.model import Prior, Signal
from jaxcal.model.forward.forward import Forward
from jaxcal.model.forward.response import Stencil
from jaxcal.model.likelihood.linear_model import LinearModel
from jaxcal.model.likelihood.linearisation import Point
from jaxcal.model.sky_errors.choice import SkyErrors

# A longer curve is described in a basis of this size, which spans the curves of the prior.
_LONGEST_CURVE, _BASIS_SIZE = 256, 192
_CURVES_IN_BASIS, _COSINES_IN_BASIS = 512, 48
# Where the prior is standard normal. Differences also serve signals that have no derivative.
_STEP = 1e-6


class SkyChange(NamedTuple):
    """What systematics with searched parameters add to the skies' q, from the point's values."""

    forward: Forward
    point: Point
    seen: Stencil
    at_point: Float[Array, "rows"]

    def __call__(self, values: Float[Array, "shape"]) -> Float[Array, "rows"]:
        forward = self.forward
        parameters = jnp.asarray(self.point.parameters).at[Groups.of(forward).shape].set(values)
        nothing = 0 * forward.sky_freq
        predicted = forward.predict_rows(parameters, self.point.linear, forward.skies, nothing)
        return predicted - self.at_point


class ShapeSpace(Pytree):
    """Coordinates are a curve's change from `reference`, times any `basis`.

    The curve is in kelvin at `freq`, or with a `sky_change` in the q of the skies' rows. The
    *inner* parameters are those of one hypothesis, padded, and then the shape's, in the coordinates
    where their prior is standard normal.
    """

    signal: Signal = eqx.field(static=True)
    sky_errors: SkyErrors = eqx.field(static=True)
    freq: Float[Array, "freq"]
    shape_prior: Prior
    error_prior: Prior
    has_signal: Bool[Array, ""]
    reference: Float[Array, "freq"]
    basis: Float[Array, "curve coordinates"] | None = None
    sky_change: SkyChange | None = None

    @classmethod
    def about(cls, forward: Forward, prior: Prior, point: Point, has_signal: Array) -> "ShapeSpace":
        """With the point's signal as the reference, and so far no basis."""
        groups = Groups.of(forward)
        reference = jnp.where(has_signal, forward.signal(point.parameters), 0.0)
        priors = prior.subset(groups.shape), prior.subset(groups.errors)
        parts = forward.signal_model, forward.sky_errors, forward.sky_freq
        return cls(*parts, *priors, has_signal, reference)

    def completed(
        self, model: LinearModel
    ) -> tuple["ShapeSpace", Float[Array, "rows coordinates"]]:
        """With its basis, and what each coordinate adds to the skies' q."""
        space = self
        forward = model.forward
        values = model.point.parameters[Groups.of(forward).shape]
        size = self.freq.size
        if values.size > len(self.signal.names):
            assert model.skies is not None
            seen = model.skies.rows.seen
            seen = seen._replace(taps=seen.taps / model.skies.t_ns[:, None])
            change = SkyChange(forward, model.point, seen, jnp.zeros(len(seen.taps)))
            space = replace(space, sky_change=change._replace(at_point=change(values)))
            size = len(seen.taps)
        if not self.inner_size and not any(self.sky_errors.sizes):
            space = replace(space, basis=jnp.zeros((size, 0)))
        elif size > _LONGEST_CURVE:
            space = replace(space, basis=jax.lax.stop_gradient(space.spanning_basis(values)))
        columns = jnp.eye(size) if space.basis is None else space.basis
        return space, columns if space.sky_change else model.seen(columns)

    @property
    def error_size(self) -> int:
        """The number of inner parameters that belong to a hypothesis."""
        return self.sky_errors.most_parameters

    @property
    def inner_size(self) -> int:
        """The number of inner parameters."""
        return self.error_size + len(self.shape_prior.names)

    def inert(self, hypothesis: Array | int) -> Bool[Array, "inner"]:
        """The inner parameters that change nothing: the padding, and a signal that is left out."""
        counts = jnp.array([len(keys) for keys in self.sky_errors.keys] or [0])
        of_signal = np.arange(len(self.shape_prior.names)) < len(self.signal.names)
        padding = np.arange(self.error_size) >= counts[hypothesis]
        return jnp.append(padding, of_signal & ~self.has_signal)

    def coordinates(self, values: Float[Array, "shape"]) -> Float[Array, "coordinates"]:
        """Of the curve that some values of the shape's parameters draw."""
        signal = self.signal(self.freq, values[: len(self.signal.names)])
        curve: Array = jnp.where(self.has_signal, signal, 0.0) - self.reference
        if self.sky_change is not None:
            curve = self.sky_change.seen(curve) + self.sky_change(values)
        return curve if self.basis is None else curve @ self.basis

    def at(self, normal: Float[Array, "n shape"]) -> Float[Array, "n coordinates"]:
        """`coordinates` for each row of shapes, where their prior is standard normal."""
        return jax.vmap(self.coordinates)(self.shape_prior.from_normal(normal))

    def tangents(self, normal: Float[Array, "shape"]) -> tuple[Array, Array]:
        """The coordinates of one shape, and their derivatives as [coordinate, parameter]."""
        curves = self.at(normal[None] + _STEP * np.eye(normal.size + 1, normal.size, -1))
        slopes = (curves[1:] - curves[:1]).T / _STEP
        return curves[0], jnp.where(jnp.isfinite(slopes), slopes, 0.0)

    def of_kelvin(self, curves: Float[Array, "freq k"]) -> Float[Array, "coordinates k"]:
        """What each column of kelvin adds to the coordinates."""
        curves = curves if self.sky_change is None else self.sky_change.seen(curves)
        return curves if self.basis is None else self.basis.T @ curves

    def error_parameters(self, normal: Float[Array, "... error"]) -> Float[Array, "... errors"]:
        """The parameters of every hypothesis, if each took the same inner parameters."""
        return self.error_prior.from_normal(normal[..., self.sky_errors.parameter_places])

    def error_modes(self, hypothesis: Array, normal: Array) -> Float[Array, "coordinates modes"]:
        """The modes of a hypothesis that may be traced."""
        values = self.error_parameters(normal)
        return self.of_kelvin(self.sky_errors.padded_modes(hypothesis, self.freq, values))

    def spanning_basis(self, values: Array) -> Array:
        """An orthonormal basis for curves near that of `values`, and for those of the prior."""
        rng = np.random.default_rng(0)
        normal = rng.standard_normal((_CURVES_IN_BASIS, values.size))
        reach = np.minimum(np.geomspace(1e-3, 100, _CURVES_IN_BASIS), 1.0)[:, None]
        here = self.shape_prior.to_normal(values)[None]
        curves = replace(self, has_signal=jnp.asarray(True)).at(here * (reach < 1) + reach * normal)
        curves = jnp.where(jnp.isfinite(curves), curves, 0.0)
        curves = curves / (jnp.linalg.norm(curves, axis=1, keepdims=True) + 1e-300)
        cosines = _COSINES_IN_BASIS if self.sky_errors.hypotheses else 1
        x = (self.freq - self.freq[0]) / (self.freq[-1] - self.freq[0])
        smooth = self.of_kelvin(jnp.cos(np.pi / 1.25 * jnp.outer(x + 0.125, jnp.arange(cosines))))
        mixed = curves.T @ rng.standard_normal((_CURVES_IN_BASIS, _BASIS_SIZE - cosines))
        return jnp.linalg.qr(jnp.hstack([smooth, mixed]))[0]
