"""A rough reflection of the receiver, from the sources alone and with no starting point.

Steps from a perfect match can end in a false minimum. But times |1 − Γ Γr|², the model is

    q T_NS (1 + |Γ Γr|² − 2 Re Γ Γr) = (1 − |Γ|²) T + a + b |Γ|² + c Re Γ + d Im Γ

for smooth a, b, c and d. Apart from the small |Γ Γr|², that is linear in T_NS and T_NS Γr.
"""

from typing import NamedTuple

import numpy as np

from jaxcal.data.measurements import unflagged
from jaxcal.data.observation import Observation
from jaxcal.model.bases import legendre
from jaxcal.physics import apply_loss, coupling

_ORDERS, _CURVE_TERMS = (2, 4, 6, 9, 12, 16), 5
_MOST_BINS, _PASSES = 128, 3
# A longer series must earn its terms, since it could also be fitting the sources' own errors.
_IMPROVEMENT = 0.5


class _Bins(NamedTuple):
    freq: np.ndarray
    q: np.ndarray
    s11: np.ndarray
    temperature: np.ndarray


def guess_receiver(observation: Observation, terms: int) -> np.ndarray:
    """The complex Legendre coefficients of Γr; zeros if nothing fits clearly better than none."""
    bins = _thinned(observation)
    basis = np.asarray(legendre(bins.freq, observation.band, terms))
    best = np.zeros(terms, dtype=complex)
    lowest = _misfit(bins, basis, basis @ best)
    for order in (order for order in _ORDERS if order <= terms):
        found = np.linalg.lstsq(basis[:, :order], _solved(bins, basis[:, :order]))[0]
        found = np.pad(found, (0, terms - order))
        misfit = _misfit(bins, basis, basis @ found)
        if misfit < _IMPROVEMENT * lowest:
            best, lowest = found, misfit
    return best


def _thinned(observation: Observation) -> _Bins:
    pieces = []
    for source in (each for each in observation.sources if each.role != "validation"):
        used = np.flatnonzero(unflagged(source))
        used = used[:: 1 + used.size // _MOST_BINS]
        seen = apply_loss(source.temperature, source.loss, source.loss_temperature)
        pieces.append([np.asarray(a)[used] for a in (source.freq, source.q, source.s11, seen)])
    return _Bins(*map(np.concatenate, zip(*pieces, strict=True)))


def _fit(basis: np.ndarray, factors: list, target: np.ndarray) -> np.ndarray:
    """The smooth curves whose sum, each times its factor, is nearest the target: [curve, bin]."""
    matrix = np.hstack([basis * np.reshape(factor, (-1, 1)) for factor in factors])
    return np.linalg.lstsq(matrix, target)[0].reshape(len(factors), -1) @ basis.T


def _solved(bins: _Bins, basis: np.ndarray) -> np.ndarray:
    q, s11, power, found = bins.q, bins.s11, abs(bins.s11) ** 2, 0 * bins.s11
    for _ in range(_PASSES):
        on_q = [q * (1 + abs(s11 * found) ** 2), -2 * q * s11.real, 2 * q * s11.imag]
        factors = [*on_q, 1.0, power, s11.real, s11.imag]
        t_ns, real, imag, *_ = _fit(basis, factors, (1 - power) * bins.temperature)
        if not np.all(np.hypot(real, imag) < t_ns):
            break
        found = (real + 1j * imag) / t_ns
    return found


def _misfit(bins: _Bins, basis: np.ndarray, receiver_s11: np.ndarray) -> float:
    """The squared residuals in q of the best calibration with this Γr."""
    if not np.all(abs(receiver_s11) < 1):
        return np.inf
    rho, *waves = coupling(bins.s11, receiver_s11)
    factors, target = [bins.q, 1.0, *waves], np.asarray(rho) * bins.temperature
    curves = _fit(basis[:, :_CURVE_TERMS], factors, target)
    fitted = sum(curve * factor for curve, factor in zip(curves, factors, strict=True))
    return float(np.sum((fitted - target) ** 2) / np.mean(curves[0] ** 2))
