"""Cubic splines through measured curves, never taken past the measured range."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxcal._arrays import Array, is_traced, namespace
from jaxcal.data.grids import ROUNDING, Band, in_band, lies_within
from jaxcal.errors import InputError


def spline(knots: np.ndarray, values: Any, freq: np.ndarray) -> np.ndarray:
    """The not-a-knot cubic spline through real or complex values."""
    if np.array_equal(knots, freq) or knots.size == 1:
        return values + np.zeros(freq.size)
    from scipy.interpolate import CubicSpline

    if is_traced(values):
        return CubicSpline(knots, np.eye(knots.size))(freq) @ values
    return CubicSpline(knots, values)(freq)


def require_cover(knots: np.ndarray, freq: np.ndarray, name: str) -> None:
    """Refuse frequencies that lie outside the knots by more than rounding."""
    low, high = freq.min(), freq.max()
    if knots.size and lies_within(freq, (knots[0], knots[-1])):
        return
    has = f"it spans {knots[0]:.7g} to {knots[-1]:.7g} MHz" if knots.size else "it has no values"
    raise InputError(
        f"{name} does not cover the band: {has}, but is needed from {low:.7g} to {high:.7g} MHz, "
        "and is never extrapolated; narrow the band, or check the frequency unit"
    )


def needed_knots(knots: np.ndarray, freq: np.ndarray, band: Band | None, name: str) -> slice:
    """The knots in the band, and one more at either end only if `freq` cannot do without it."""
    require_cover(knots, freq, name)
    first = max(int(np.searchsorted(knots, freq.min() * (1 + ROUNDING), "right")) - 1, 0)
    last = min(int(np.searchsorted(knots, freq.max() * (1 - ROUNDING), "left")), knots.size - 1)
    first, last = min(first, last), max(first, last)
    inside = np.flatnonzero(in_band(knots, band)) if band else np.empty(0, dtype=int)
    first, last = int(inside.min(initial=first)), int(inside.max(initial=last))
    if last - first < 3:  # a cubic needs four
        first, last = max(first - 2, 0), min(last + 2, knots.size - 1)
    return slice(first, last + 1)


def local_cubic(knots: Array, curves: Sequence[Array], freq: Array) -> list[Array]:
    """Each curve at `freq`, from the cubic through the four nearest knots. It can be traced."""
    xp = namespace(knots, curves, freq)
    knots = xp.asarray(knots)
    nearest = xp.clip(xp.searchsorted(knots, freq) - 2, 0, knots.size - 4)[:, None]
    nearest = nearest + np.arange(4)[None, :]
    nodes, own = knots[nearest], np.eye(4, dtype=bool)[None]
    gaps = xp.where(own, 1.0, nodes[:, :, None] - nodes[:, None, :])
    weights = xp.where(own, 1.0, (freq[:, None] - nodes)[:, None, :] / gaps).prod(axis=2)
    return [(xp.asarray(curve)[nearest] * weights).sum(axis=1) for curve in curves]
