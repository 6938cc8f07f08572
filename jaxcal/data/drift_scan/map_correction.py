"""What a fit learnt about the map."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class MapCorrection:
    """The sky, less the CMB, is the map's times 1 + Σ_k a_k ln^k(ν / `freq_mhz`).

    Attributes:
        mean, sd: The posterior of a_k in each pixel, [k, pixel]. a_0 corrects the amplitude, and
            to first order a_1 lowers the index. Only the modes that reach the data are counted, so
            these describe the sky as smoothed by the beam.
        seen: Whether a pixel ever carried a fair share of the beam.
    """

    ra_deg: np.ndarray
    dec_deg: np.ndarray
    freq_mhz: float
    mean: np.ndarray
    sd: np.ndarray
    seen: np.ndarray
