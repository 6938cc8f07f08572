"""Evaluates a spectrum's inputs across its bins, so that a fit can predict each bin's mean."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxcal.data.bins import Bins
from jaxcal.data.grids import needed_frequencies
from jaxcal.data.interpolation import spline
from jaxcal.data.reduction.binned_measurements import bin_nodes
from jaxcal.data.reduction.binning import Binned
from jaxcal.errors import InputError
from jaxcal.formats.spectra.raw_spectrum import RawSpectrum

#: From frequencies to arguments of a `Source` or a `Sky`; those that vary are arrays.
InputsAt = Callable[[np.ndarray], dict[str, Any]]


def binned_inputs(
    inputs_at: InputsAt, channels: RawSpectrum, binned: Binned, size: int, at_centres: bool
) -> dict[str, Any]:
    """The inputs at the bins' centres, with their `bins` unless the model keeps to the centres."""
    kept = binned.variance != np.inf
    centres = needed_frequencies(binned.freq, kept)
    if size == 1 or at_centres:
        return inputs_at(centres)
    nodes, shares = bin_nodes(channels.freq, channels.used, size, binned.freq)
    points = np.column_stack([centres, np.where(kept[:, None], nodes, centres[:, None])])
    freq, where = np.unique(points, return_inverse=True)
    inputs, offsets = {}, {"freq": nodes - binned.freq[:, None]}
    for name, value in _reaching_the_edges(inputs_at, freq, centres).items():
        spread = value[where.reshape(points.shape)] if np.ndim(value) else None
        inputs[name] = value if spread is None else spread[:, 0]
        if np.ndim(value) < 2 and name != "s11_modes":
            offsets[name] = 0 * nodes if spread is None else spread[:, 1:] - spread[:, :1]
    return inputs | {"bins": Bins(shares, offsets)}


def _reaching_the_edges(inputs_at: InputsAt, freq: np.ndarray, centres: np.ndarray) -> Any:
    """A file need cover only the bins' centres; it is continued over the outer half bins."""
    try:
        return inputs_at(freq)
    except InputError:
        knots = freq[(freq >= centres[0]) & (freq <= centres[-1])]
        knots = knots[np.diff(knots, prepend=0) > 1e-6 * knots]
        return {
            name: _continued(knots, value, freq) if np.ndim(value) else value
            for name, value in inputs_at(knots).items()
        }


def _continued(knots: np.ndarray, values: np.ndarray, freq: np.ndarray) -> np.ndarray:
    """A cubic continues a reflection far better once its delay is taken out."""
    if values.ndim > 1 or not np.iscomplexobj(values) or knots.size < 2:
        return spline(knots, values, freq)
    slope = np.median(np.angle(values[1:] * values[:-1].conj()) / np.diff(knots))
    return spline(knots, values * np.exp(-1j * slope * knots), freq) * np.exp(1j * slope * freq)
