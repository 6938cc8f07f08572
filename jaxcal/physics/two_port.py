"""A passive two-port, such as a cable, with a termination on port 2 and the receiver on port 1."""

import math
from typing import NamedTuple

from jaxcal._arrays import Array, ArrayLike, namespace


class TwoPort(NamedTuple):
    """All of a two-port that a reflection can show. `embed(*two_port, Γ)` looks through it."""

    s11: Array
    s12s21: Array
    s22: Array

    def inverse(self) -> "TwoPort":
        """The two-port that undoes this one: embedding in it is de-embedding from this."""
        scale = self.s12s21 - self.s11 * self.s22
        return TwoPort(-self.s11 / scale, self.s12s21 / scale**2, -self.s22 / scale)


def cascade(first: TwoPort, *others: TwoPort) -> TwoPort:
    """Two-ports in a row, from the receiver outwards: each port 2 meets the next port 1."""
    for far in others:
        echoes = 1 / (1 - first.s22 * far.s11)
        first = TwoPort(
            first.s11 + first.s12s21 * far.s11 * echoes,
            first.s12s21 * far.s12s21 * echoes**2,
            far.s22 + far.s12s21 * first.s22 * echoes,
        )
    return first


def embed(s11: Array, s12s21: Array, s22: Array, termination_s11: Array) -> Array:
    """The reflection at port 1: S11 + S12 S21 Γt / (1 − S22 Γt)."""
    return s11 + s12s21 * termination_s11 / (1 - s22 * termination_s11)


def de_embed(s11: Array, s12s21: Array, s22: Array, measured_s11: Array) -> Array:
    """The termination's reflection, from the one measured at port 1: the inverse of `embed`."""
    return (measured_s11 - s11) / (s12s21 + s22 * (measured_s11 - s11))


def available_gain(s11: Array, s12s21: Array, s22: Array, termination_s11: Array) -> Array:
    """The fraction of the termination's available power that is available at port 1.

    G = |S21|² (1 − |Γt|²) / (|1 − S22 Γt|² (1 − |Γ|²)), where Γ is the reflection at port 1 and
    the two-port is reciprocal, so |S21|² = |S12 S21|. This is the `loss` of a hot load behind its
    cable. If the load was measured through the cable, `de_embed` gives `termination_s11`.
    """
    xp = namespace(s11, s12s21, s22, termination_s11)
    seen = embed(s11, s12s21, s22, termination_s11)
    # Products with the conjugate, since abs() has no derivative at a matched load.
    termination, echo, output = (
        xp.real(z * xp.conj(z)) for z in (termination_s11, 1 - s22 * termination_s11, seen)
    )
    return xp.abs(s12s21) * (1 - termination) / (echo * (1 - output))


def total_loss(*losses: ArrayLike) -> ArrayLike:
    """The loss of paths in series at one temperature, such as ground, antenna, balun and connector.

    Each is the fraction passed, so the total is their product.
    """
    return math.prod(losses, start=1.0)
