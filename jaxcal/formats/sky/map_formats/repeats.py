"""Directions that a grid lists twice, as at both 0° and 360°."""

import numpy as np


def shares_of_repeats(longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """For each pixel, one over the number of pixels with its coordinates."""
    places = longitude.round(5) % 360 + 1j * latitude.round(5)
    _, which, counts = np.unique(places.round(5), return_inverse=True, return_counts=True)
    return 1 / counts[which]
