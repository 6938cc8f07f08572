"""What an analyser's own errors leave in the reflection of a cable."""

import numpy as np

from jaxcal.data.grids import scaled

# The corrected cables of EDGES and REACH stay below 0.024, and EDGES's raw ones are above 0.044.
_DIRECTIVITY = 0.033
_LEAST_RIPPLE, _BEYOND_PASSIVE = 0.005, 1.5


def unphysical_ripple(freq: np.ndarray, s11: np.ndarray) -> float | None:
    """The amplitude of a ripple in a cable's |Γ| that no mismatch explains; None if it has none.

    A joint that reflects ε makes |Γ| ripple by ε (1 − |Γ|²), once in each turn, and its phase by
    ε (1 + |Γ|²)/|Γ|. An analyser's directivity is not passive, and moves both by about ε.
    """
    size, phase = abs(s11), np.unwrap(np.angle(s11))
    typical = float(np.median(size))
    if freq.size < 24 or size.min() < 0.3 or abs(phase[-1] - phase[0]) < 4 * np.pi:
        return None
    trend = np.polynomial.legendre.legvander(scaled(freq, (freq[0], freq[-1])), 3)
    turning = [trend[:, :3] * wave(phase)[:, None] for wave in (np.cos, np.sin)]
    beyond_trend = np.linalg.qr(np.hstack([trend, *turning])).Q[:, trend.shape[1] :]
    ripple, wobble = (
        float(np.linalg.norm(values @ beyond_trend)) * np.sqrt(2 / freq.size)
        for values in (size, phase)
    )
    passive = wobble * typical * (1 - typical**2) / (1 + typical**2)
    allowed = max(_LEAST_RIPPLE, _DIRECTIVITY * (1 - typical**2), _BEYOND_PASSIVE * passive)
    return ripple if ripple > allowed else None
