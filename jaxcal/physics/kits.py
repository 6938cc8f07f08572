"""Calibration kits, and the errors of a network analyser that their readings give away."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from jaxcal._arrays import Array, ArrayLike
from jaxcal.physics.lines import REFERENCE_OHMS, skin_effect_line
from jaxcal.physics.two_port import TwoPort, embed

STANDARDS = ("open", "short", "load")


class Kit(NamedTuple):
    """An open, a short and a load, each at the end of a short line. The default is ideal.

    Attributes:
        load_ohm: The load's resistance.
        delay_ps: The one-way delays of the open's, the short's and the load's lines.
        loss_gohm_s: Their offset losses at 1 GHz, in GΩ/s.
        capacitance: The open's, as a power series in frequency: F, F/Hz, F/Hz², ….
        inductance: The short's, likewise in H.
    """

    load_ohm: ArrayLike = REFERENCE_OHMS
    delay_ps: Sequence[ArrayLike] | Array = (0.0, 0.0, 0.0)
    loss_gohm_s: Sequence[ArrayLike] | Array = (0.0, 0.0, 0.0)
    capacitance: Sequence[ArrayLike] | Array = ()
    inductance: Sequence[ArrayLike] | Array = ()

    @classmethod
    def agilent_85033e(cls, load_ohm: ArrayLike = REFERENCE_OHMS) -> "Kit":
        """The 3.5 mm kit that EDGES uses, with the values in edges-analysis.

        The open, the short and the load's loss are from Keysight's data sheet. The load's delay of
        38 ps is not: the maker gives 0, and EDGES measured 38.8 ± 2.1 ps for one of its own loads
        (Monsalve et al. 2016, arXiv:1606.02446).
        """
        return cls(
            load_ohm,
            delay_ps=(29.243, 31.785, 38.0),
            loss_gohm_s=(2.2, 2.36, 2.3),
            capacitance=(49.43e-15, -310.1e-27, 23.17e-36, -0.1597e-45),
            inductance=(2.077e-12, -108.5e-24, 2.171e-33, -0.01e-42),
        )

    def reflections(self, freq: Array) -> tuple[Array, ...]:
        """The true reflections of the open, the short and the load, at `freq` in MHz."""
        hertz = 1e6 * freq
        farads, henries = (
            sum(term * hertz**power for power, term in enumerate(series))
            for series in (self.capacitance, self.inductance)
        )
        admittance = 2j * math.pi * hertz * farads * REFERENCE_OHMS
        impedance = 2j * math.pi * hertz * henries / REFERENCE_OHMS
        ends = (
            (1 - admittance) / (1 + admittance),
            (impedance - 1) / (impedance + 1),
            (self.load_ohm - REFERENCE_OHMS) / (self.load_ohm + REFERENCE_OHMS) + 0 * impedance,
        )
        return tuple(
            embed(*skin_effect_line(freq, 1e-12 * delay, 1e9 * loss / (2 * REFERENCE_OHMS)), end)
            for delay, loss, end in zip(self.delay_ps, self.loss_gohm_s, ends, strict=True)
        )


def solve_standards(true: Sequence[Array], read: Sequence[Array]) -> TwoPort:
    """The two-port through which three standards of reflection `true` are `read`.

    Its parts are the directivity, the tracking and the source match; `de_embed` from it to correct
    a reading. Each standard gives m = S11 + S22 g m + (S12 S21 − S11 S22) g, which is linear.
    """
    (g0, g1, g2), (m0, m1, m2) = true, read
    # Taking the third equation from the others leaves two unknowns.
    p0, p1 = g0 * m0 - g2 * m2, g1 * m1 - g2 * m2
    determinant = p0 * (g1 - g2) - p1 * (g0 - g2)
    match = ((m0 - m2) * (g1 - g2) - (m1 - m2) * (g0 - g2)) / determinant
    rest = (p0 * (m1 - m2) - p1 * (m0 - m2)) / determinant
    directivity = m2 - g2 * (match * m2 + rest)
    return TwoPort(directivity, rest + directivity * match, match)
