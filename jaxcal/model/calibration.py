"""A receiver's calibration: five polynomials over a band."""

from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import Array, Pytree, namespace
from jaxcal.data.measurements import Receiver
from jaxcal.data.observation import Observation
from jaxcal.data.times import as_time_span
from jaxcal.errors import InputError
from jaxcal.model.bases import Band, legendre, legendre_from_powers
from jaxcal.model.drift.history import Conditions, Drift
from jaxcal.model.jittable import jittable
from jaxcal.physics import Curves, decalibrate


class Calibration(Pytree):
    """Legendre coefficients of the five curves, in kelvin. Leading axes hold posterior draws.

    Attributes:
        drift: How the curves change with time, if they do. The coefficients are then their mean
            over the calibrators, and `at` gives them at one time.
        receiver: The reflection that was inferred along with the curves, if it was not measured.
    """

    coefficients: Curves
    band: Band = eqx.field(static=True)
    drift: Drift | None = None
    receiver: Receiver | None = None

    def at(self, time: Any, receiver_temperature: Any = None) -> "Calibration":
        """The steady calibration of one moment, or of (start, stop), at a temperature in kelvin.

        Draws of it spread more widely the further it is from the calibrators. With no temperature
        it is that of the calibrators' mean temperature.

        Examples:
            >>> result.calibration_draws.at("2026-03-01T18:30:00").curves(freq).t_ns.std(axis=0)
        """
        if self.drift is None:
            return self
        if (span := as_time_span(time, "time")) is None:
            raise InputError("this calibration drifts, so it needs a time")
        xp = namespace(receiver_temperature)
        kelvin = None if receiver_temperature is None else xp.reshape(receiver_temperature, 1)
        return at_each(self, Conditions(span[None], kelvin))[0]

    @jittable
    def curves(self, freq: Array) -> Curves:
        """The five curves at frequencies inside the band; frequency is the last axis."""
        freq = namespace(freq).asarray(freq, dtype=float)
        basis = legendre(freq, self.band, max(terms.shape[-1] for terms in self.coefficients))
        return Curves(*(terms @ basis[..., : terms.shape[-1]].T for terms in self.coefficients))

    def predict(self, observation: Observation, source: str) -> Array:
        """The q that a source would give if this calibration were true."""
        part, receiver = observation[source], self.receiver or observation.receiver
        assert receiver is not None
        steady = self.at(part.time, part.receiver_temperature)
        front = part.front_end()
        freq, s11, known = (array.ravel() for array in (front.freq, front.s11, front.known))
        q = decalibrate(known, steady.curves(freq), s11, receiver.s11_at(freq))
        xp, shape = namespace(q, front), q.shape[:-1] + front.shares.shape
        return xp.sum(q.reshape(shape) * xp.broadcast_to(front.shares, shape), axis=-1)

    def __repr__(self) -> str:
        *draws, c_terms = self.coefficients.t_ns.shape
        return (
            f"Calibration({self.band[0]:g} to {self.band[1]:g} MHz, c_terms={c_terms}, "
            f"w_terms={self.coefficients.t_unc.shape[-1]}{f', {draws[0]} draws' if draws else ''})"
        )


def at_each(calibration: Calibration, conditions: Conditions) -> list[Calibration]:
    """`Calibration.at` for many spectra, whose draws are those of one history of the receiver."""
    assert calibration.drift is not None
    forecast = calibration.drift.forecast(conditions)
    forecast = forecast.drawn() if calibration.drift.time_scale.ndim else forecast
    return [_plus(calibration, forecast.of_spectrum(row)) for row in range(len(conditions.times))]


def _plus(calibration: Calibration, change: Array) -> Calibration:
    xp = namespace(calibration, change)

    def total(*series: Array) -> Any:
        size = max(each.shape[-1] for each in series)
        leading = [(0, 0)] * (change.ndim - 2)
        return sum(xp.pad(each, [*leading, (0, size - each.shape[-1])]) for each in series)

    curves = (total(terms, change[..., i, :]) for i, terms in enumerate(calibration.coefficients))
    return Calibration(Curves(*curves), calibration.band, receiver=calibration.receiver)


class Polynomials(Pytree):
    """The calibration's basis: Legendre polynomials, or powers of the scaled frequency."""

    band: Band = eqx.field(static=True)
    c_terms: int = eqx.field(static=True)
    w_terms: int = eqx.field(static=True)
    powers: bool = eqx.field(static=True, default=False)

    @property
    def linear_terms(self) -> dict[str, int]:
        """The number of coefficients of each linear curve, in the order of the design."""
        waves = dict.fromkeys(("t_unc", "t_cos", "t_sin"), self.w_terms)
        return waves | {"t_load": self.c_terms}

    def to_legendre(self, terms: int) -> np.ndarray:
        """The matrix that turns coefficients in this basis into Legendre coefficients."""
        return legendre_from_powers(terms) if self.powers else np.eye(terms)

    def basis(self, freq: Array, terms: int) -> Array:
        """One column for each term."""
        return legendre(freq, self.band, terms) @ self.to_legendre(terms)

    def columns(self, nodes: Array, shares: Mapping[str, Array]) -> Array:
        """The design's columns, given each curve's share at the nodes of each bin."""
        basis = self.basis(nodes.ravel(), max(self.c_terms, self.w_terms)).reshape(*nodes.shape, -1)
        columns = [
            (shares[name][:, :, None] * basis[:, :, :size]).sum(axis=1)
            for name, size in self.linear_terms.items()
        ]
        return jnp.concatenate(columns, axis=1)

    def calibration(self, t_ns: Array, linear: Array) -> Calibration:
        """From T_NS coefficients, and a vector that starts with the other curves'."""
        terms, start = {"t_ns": t_ns}, 0
        for name, size in self.linear_terms.items():
            terms[name], start = linear[..., start : start + size], start + size
        converted = {k: v @ self.to_legendre(v.shape[-1]).T for k, v in terms.items()}
        return Calibration(Curves(**converted), self.band)
