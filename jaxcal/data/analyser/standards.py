"""Checks that three readings are of a kit's open, short and load."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from jaxcal.errors import InputError
from jaxcal.physics.kits import STANDARDS, solve_standards

# Two readings this close, for the widest pair or outright, differ by noise and drift alone.
_SAME_FRACTION, _SAME = 0.02, 1e-4
_STRAIGHT_PHASE, _NEAR_HALF_TURN = 0.5, np.pi / 4


def check_standards(
    freq: np.ndarray, true: Sequence[np.ndarray], read: Sequence[np.ndarray], inverting: bool
) -> None:
    """Refuse readings that are the same or out of order. Most frequencies decide, not a few."""
    finite = np.isfinite(read).all(axis=0)
    if not finite.any():
        raise InputError("there is no frequency at which all three standards have a value")
    freq, true, read = freq[finite], [g[finite] for g in true], [m[finite] for m in read]
    apart = {(i, j): np.median(abs(read[i] - read[j])) for i, j in combinations(range(3), 2)}
    for (i, j), gap in apart.items():
        if gap < max(_SAME, _SAME_FRACTION * max(apart.values())):
            raise InputError(
                f"the {STANDARDS[i]} and the {STANDARDS[j]} are identical, or nearly (they differ "
                f"by {gap:.1g}): one standard was measured or named twice"
            )

    def solved(*order: int) -> tuple[float, bool]:
        with np.errstate(all="ignore"):
            errors = solve_standards(true, [read[i] for i in order])
        inverted = _is_inverted(freq, np.asarray(errors.s12s21))
        return float(np.nanmedian(np.abs(errors.s22))), inverted

    match, inverted = solved(0, 1, 2)
    # Any three readings have a solution, but with the load out of place it is not passive.
    if not match < 1:
        other = min((0, (2, 1, 0)), (1, (0, 2, 1)), key=lambda swap: solved(*swap[1])[0])[0]
        raise InputError(
            f"the {STANDARDS[other]} and the load look swapped: as they are, the analyser's own "
            f"port would reflect {match:.2g} times what reaches it"
        )
    if inverted and not inverting:
        raise InputError(
            "the open and the short look swapped: traced back to 0 MHz, the open's phase is that "
            "of a short; if the analyser really inverts its readings, set inverting to true"
        )


def _is_inverted(freq: np.ndarray, tracking: np.ndarray) -> bool:
    """Whether a straight phase points to half a turn at 0 MHz, where a cable's is zero."""
    known = np.isfinite(tracking)
    if known.sum() < 4:
        return False
    freq, phase = freq[known], np.unwrap(np.angle(tracking[known]))
    slope, start = np.polyfit(freq, phase, 1)
    doubt = np.std(phase - slope * freq - start) * freq.mean() / freq.std()
    return bool(doubt < _STRAIGHT_PHASE and np.cos(start) < -np.cos(_NEAR_HALF_TURN))
