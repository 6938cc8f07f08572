"""A receiver's calibration: five polynomials over a band."""

import equinox as eqx

from jaxcal._arrays import Array, namespace
from jaxcal.data.observation import Observation
from jaxcal.model.bases import Band, Polynomials, legendre
from jaxcal.model.jittable import jittable
from jaxcal.physics import Curves, decalibrate


class Calibration(eqx.Module):
    """Legendre coefficients of the five curves, in kelvin. Leading axes hold posterior draws."""

    coefficients: Curves
    band: Band = eqx.field(static=True)

    @classmethod
    def _from_terms(cls, polynomials: Polynomials, t_ns: Array, linear: Array) -> "Calibration":
        """From a model's T_NS coefficients and its vector of linear terms."""
        terms, start = {"t_ns": t_ns}, 0
        for name, size in polynomials.linear_terms.items():
            terms[name], start = linear[..., start : start + size], start + size
        converted = {k: v @ polynomials.to_legendre(v.shape[-1]).T for k, v in terms.items()}
        return cls(Curves(**converted), polynomials.band)

    @jittable
    def curves(self, freq: Array) -> Curves:
        """The five curves at frequencies inside the band; frequency is the last axis."""
        freq = namespace(freq).asarray(freq, dtype=float)
        return Curves(
            *(terms @ legendre(freq, self.band, terms.shape[-1]).T for terms in self.coefficients)
        )

    def predict(self, observation: Observation, source: str) -> Array:
        """The q that a source would give if this calibration were true."""
        part, receiver = observation[source], observation.receiver
        assert receiver is not None
        front = part.front_end()
        freq, s11, known = (array.ravel() for array in (front.freq, front.s11, front.known))
        q = decalibrate(known, self.curves(freq), s11, receiver.s11_at(freq))
        xp, shape = namespace(q, front), q.shape[:-1] + front.shares.shape
        return xp.sum(q.reshape(shape) * xp.broadcast_to(front.shares, shape), axis=-1)

    def __repr__(self) -> str:
        *draws, c_terms = self.coefficients.t_ns.shape
        return (
            f"Calibration({self.band[0]:g} to {self.band[1]:g} MHz, c_terms={c_terms}, "
            f"w_terms={self.coefficients.t_unc.shape[-1]}{f', {draws[0]} draws' if draws else ''})"
        )
