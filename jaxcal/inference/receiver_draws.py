"""The receiver's reflection with the error that a fit inferred in it."""

import numpy as np

from jaxcal._arrays import Array, namespace
from jaxcal.data.measurements import Receiver


def receiver_samples(receiver: Receiver, errors: Array | None, freq: Array) -> Array:
    """The reflection at `freq`, [..., freq], for `errors` [..., knot] at evenly spaced knots."""
    s11 = receiver.s11_at(freq)
    if errors is None:
        return s11
    place = (freq - receiver.freq[0]) / (receiver.freq[-1] - receiver.freq[0])
    moves = errors @ _spline_matrix(errors.shape[-1], place).T
    return namespace(s11).broadcast_to(s11, moves.shape) + moves


def _spline_matrix(knots: int, place: Array) -> Array:
    """Interpolates values at evenly spaced knots from 0 to 1. The places may be traced."""
    from scipy.interpolate import CubicSpline

    xp = namespace(place)
    position = place * (knots - 1)
    piece = xp.clip(xp.floor(position).astype(int), 0, knots - 2)
    along = (position - piece)[:, None]
    matrix = 0.0
    for terms in CubicSpline(np.arange(knots), np.eye(knots)).c:
        matrix = matrix * along + xp.asarray(terms)[piece]
    return xp.asarray(matrix)
