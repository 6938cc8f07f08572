"""The physics, stated once: how each bin responds to the receiver's curves and to its source.

    q T_NS = ρ (known + gain T) + κ · [T_unc, T_cos, T_sin] − T_L

A bin's q is the mean over its nodes, so each node's share is weighted by T_NS(centre) / T_NS(node).
Predictions and design matrices are both sums of these shares.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxcal._arrays import Array, namespace
from jaxcal.data.bins import FrontEnd
from jaxcal.data.measurements import Spectrum
from jaxcal.data.observation import Observation
from jaxcal.model.bases import legendre
from jaxcal.model.calibration import Calibration
from jaxcal.physics import Curves, coupling

_STENCIL = 5


class Stencil(NamedTuple):
    """A linear map in which each row is a weighted sum of a few values: both are [row, tap]."""

    index: Array  # type: ignore[assignment]
    taps: Array

    def __call__(self, values: Array) -> Array:
        """The map of a vector, or of each column of a matrix."""
        picked = jnp.asarray(values)[self.index]
        return (self.taps.reshape(self.taps.shape + (1,) * (values.ndim - 1)) * picked).sum(axis=1)


def to_nodes(spectrum: Spectrum) -> Stencil:
    """Carries a temperature from the bins' centres to their nodes; `taps` is [bin, node, tap]."""
    freq, nodes = spectrum.freq, spectrum.front_end().freq
    width = 1 if spectrum.bins is None else min(_STENCIL, freq.size)
    first = np.clip(np.arange(freq.size) - width // 2, 0, freq.size - width)
    index, taps = first[:, None] + np.arange(width)[None, :], []
    for i in range(width):
        tap = 1 + 0 * nodes
        for other in (freq[first + j, None] for j in range(width) if j != i):
            tap = tap * (nodes - other) / (freq[first + i, None] - other)
        taps.append(tap)
    return Stencil(index, namespace(taps).stack(taps, axis=-1))


class Response(NamedTuple):
    """Spectra end to end.

    Attributes:
        nodes: The frequencies inside each bin, [bin, node].
        shares: For each linear curve, what one kelvin of it at each node adds to q T_NS.
        known: What the known temperatures add.
        seen: What is added by temperatures, at the bins' centres, of the sky or of a source.
        curves: The calibration at the nodes; None for spectra in kelvin.
        t_ns: T_NS at the bins' centres, with no drift.
        gain_share: What one kelvin more of T_NS at each node takes from q T_NS, for q = 1.
    """

    nodes: Array
    shares: dict[str, Array]
    known: Array
    seen: Stencil
    curves: Curves | None
    t_ns: Array
    gain_share: Array

    @property
    def from_curves(self) -> Array:
        """What the calibration's own curves add to q T_NS."""
        parts = [(share * getattr(self.curves, k)).sum(axis=1) for k, share in self.shares.items()]
        return sum(parts, 0 * self.known)

    def predict(self, temperature: Array) -> Array:
        """q, given what each bin sees."""
        return (self.known + self.from_curves + self.seen(temperature)) / self.t_ns


def response(
    observation: Observation,
    names: Sequence[str],
    stencils: Sequence[Stencil],
    calibration: Calibration | None,
    drift: Float[Array, "spectra 5 terms"] | None = None,
) -> Response:
    """The response of spectra that have equally many nodes. They are pooled, to compile once.

    `drift` holds the Legendre coefficients of the change of each spectrum's curves.
    """
    spectra = [observation[name] for name in names]
    fronts = [spectrum.front_end() for spectrum in spectra]
    pooled = (None if f[0] is None else jnp.concatenate(f) for f in zip(*fronts, strict=True))
    front = FrontEnd(*pooled)  # type: ignore[arg-type]
    weight, shares, curves = front.shares, {}, None
    t_ns: Array = jnp.ones(len(front.freq))
    gain_share = weight
    change = None
    if front.s11 is not None:
        assert observation.receiver is not None and calibration is not None
        curves = Curves(*(c.reshape(weight.shape) for c in calibration.curves(front.freq.ravel())))
        t_ns = curves.t_ns[:, 0]
        if weight.shape[1] > 1:
            t_ns = calibration.curves(jnp.concatenate([each.freq for each in spectra])).t_ns
            weight = weight * t_ns[:, None] / curves.t_ns
        if drift is not None:
            of_bin = drift[np.repeat(np.arange(len(names)), [each.freq.size for each in spectra])]
            basis = legendre(front.freq, calibration.band, drift.shape[-1])
            change = Curves(*jnp.einsum("bnj,bkj->kbn", basis, of_bin))
            weight = weight * curves.t_ns / (curves.t_ns + change.t_ns)
        gain_share = weight
        rho, unc, cos, sin = coupling(front.s11, observation.receiver.s11_at(front.freq))
        shares = {"t_unc": weight * unc, "t_cos": weight * cos, "t_sin": weight * sin}
        shares, weight = shares | {"t_load": -weight}, weight * rho
    starts = np.cumsum([0, *(spectrum.freq.size for spectrum in spectra)])
    index = jnp.concatenate([s.index + start for s, start in zip(stencils, starts, strict=False)])
    taps = jnp.concatenate([stencil.taps for stencil in stencils])
    seen = Stencil(index, ((weight * front.gain)[:, :, None] * taps).sum(axis=1))
    known = weight * front.known
    if change is not None:
        known = known + sum(share * getattr(change, name) for name, share in shares.items())
    return Response(front.freq, shares, known.sum(axis=1), seen, curves, t_ns, gain_share)
