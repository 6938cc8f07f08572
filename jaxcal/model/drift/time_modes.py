"""A Gaussian process in time, as fixed modes whose widths alone depend on its time scale.

Half the variance of its change over a lag Δ is γ(Δ) ∝ √(1 + Δ²/τ²) − 1. So it is smooth over less
than τ, and a random walk over more. A spectrum sees the mean from its start to its stop. Lags and τ
are in units of the calibrators' span, over which the process has an rms of about one.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float
from numpy.polynomial import chebyshev, legendre

from jaxcal._arrays import Array, namespace
from jaxcal._compiled import Brief, standalone

#: The limits of τ. Beyond them the process is a random walk, or a straight line.
TIME_SCALES = (0.03, 3.0)
# The modes are independent at this τ. At any other their small correlations are left out.
_REFERENCE = 0.15
# γ at this lag is the variance over a unit span, for a line and nearly so for a random walk.
_TYPICAL_LAG = 0.4
_NODES, _SHARES = legendre.leggauss(4)
_LEVELS = chebyshev.chebpts1(6)
_JITTER = 1e-9


class KnownModes(NamedTuple):
    """Mode m is `contrasts[:, m] @ g`, where g is the process in the spectra taken at `times`.

    Attributes:
        times: Each spectrum's start and stop, in Unix seconds.
        mean: The weights that give the mean over the calibrators, from which g is measured.
        span: The calibrators' first start and last stop.
    """

    times: Float[Array, "spectra 2"]
    mean: Float[Array, "spectra"]
    contrasts: Float[Array, "spectra modes"]
    span: Float[Array, "2"]

    @classmethod
    def none(cls, times: Float[Array, "spectra 2"]) -> "KnownModes":
        """Of calibrators, before any mode is known."""
        span = namespace(times).stack([times.min(), times.max()])
        return cls(times, np.full(len(times), 1 / len(times)), np.zeros((len(times), 0)), span)


class Extension(NamedTuple):
    """The process in more spectra: `from_known @ known modes + from_new @ new modes`.

    Attributes:
        log_widths: The new modes' widths, for `mode_widths`.
        known: The known modes and then the new.
    """

    from_known: Float[Array, "spectra known"]
    from_new: Float[Array, "spectra new"]
    log_widths: Float[Array, "levels new"]
    known: KnownModes


@Brief
def extend(most: int, known: KnownModes, times: Float[Array, "spectra 2"]) -> Extension:
    """To spectra at more times, with the `most` largest modes of what is not known yet."""
    known, times = jax.lax.stop_gradient((known, times))
    count = len(times)
    every = jnp.vstack([known.times, times])
    scaled = (every - known.span[0]) / (known.span[1] - known.span[0])
    old = jnp.pad(known.contrasts, ((0, count), (0, 0)))
    new = jnp.vstack([-jnp.tile(known.mean[:, None], (1, count)), jnp.eye(count)])

    covariance = _covariance(scaled, jnp.asarray(_REFERENCE))
    gram = old.T @ covariance @ old + _JITTER * np.eye(old.shape[1])
    regression = jnp.linalg.solve(gram, old.T @ covariance @ new)
    unknown = new - old @ regression
    axes = jnp.linalg.eigh(unknown.T @ covariance @ unknown)[1][:, ::-1][:, :most]
    contrasts = unknown @ axes

    def log_widths(time_scale: Array) -> Array:
        variances = jnp.sum(contrasts * (_covariance(scaled, time_scale) @ contrasts), axis=0)
        return jnp.log(jnp.maximum(variances, 0.0) + _JITTER) / 2

    low, high = np.log(TIME_SCALES)
    table = jax.lax.map(log_widths, np.exp(low + (high - low) * (_LEVELS + 1) / 2))
    series = np.linalg.inv(chebyshev.chebvander(_LEVELS, _LEVELS.size - 1)) @ table
    mean = jnp.pad(known.mean, (0, count))
    both = KnownModes(every, mean, jnp.hstack([old, contrasts]), known.span)
    return Extension(regression.T, axes, series, both)


@standalone
def mode_widths(log_widths: Float[Array, "levels modes"], time_scale: Array) -> Array:
    """The standard deviation of each mode, as [..., mode] for any shape of `time_scale`."""
    low, high = np.log(TIME_SCALES)
    x = jnp.clip(2 * (jnp.log(time_scale) - low) / (high - low) - 1, -1.0, 1.0)
    polynomials = [1 + 0 * x, x]
    while len(polynomials) < _LEVELS.size:
        polynomials.append(2 * x * polynomials[-1] - polynomials[-2])
    return jnp.exp(jnp.stack(polynomials, axis=-1) @ log_widths)


def _covariance(times: Float[Array, "spectra 2"], time_scale: Array) -> Array:
    """−γ, which is the covariance of any sums whose weights add up to zero."""

    def variogram(lag: Array | float) -> Array:
        return jnp.sqrt(1 + (lag / time_scale) ** 2) - 1

    nodes = times[:, :1] + (times[:, 1:] - times[:, :1]) * (_NODES[None] + 1) / 2
    pairs = variogram(nodes[:, None, :, None] - nodes[None, :, None, :])
    return -(pairs @ _SHARES @ _SHARES) / (4 * variogram(_TYPICAL_LAG))
