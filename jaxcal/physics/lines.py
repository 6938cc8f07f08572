"""Coaxial lines whose loss is that of the skin effect. Frequencies are in MHz."""

import math
from typing import NamedTuple

from jaxcal._arrays import Array, ArrayLike, namespace
from jaxcal.physics.two_port import TwoPort

REFERENCE_OHMS = 50.0

_METRES_PER_SECOND = 299_792_458.0
_NEPERS_PER_DB = math.log(10) / 20


def skin_effect_line(
    freq: Array, delay: ArrayLike, decay_rate: ArrayLike, impedance: ArrayLike = REFERENCE_OHMS
) -> TwoPort:
    """A line of one-way `delay` in seconds, whose wave loses `decay_rate` nepers a second at 1 GHz.

    The skin's reactance equals its resistance, and both grow as √ν. So a line that loses a neper
    also lags by a radian, and its impedance is a little above the lossless `impedance`.
    """
    xp = namespace(freq, delay, decay_rate, impedance)
    omega = 2e6 * math.pi * freq
    decay = decay_rate * xp.sqrt(freq / 1e3)
    lossy = impedance * (1 + (1 - 1j) * decay / omega)
    step = (lossy - REFERENCE_OHMS) / (lossy + REFERENCE_OHMS)
    round_trip = xp.exp(-2 * delay * (1j * omega + (1 + 1j) * decay))
    echoes = 1 / (1 - step**2 * round_trip)
    end = step * (1 - round_trip) * echoes
    return TwoPort(end, round_trip * ((1 - step**2) * echoes) ** 2, end)


class Line(NamedTuple):
    """A cable as its data sheet gives it. `loss_db_per_m` is one way, at `loss_at_mhz`."""

    length_m: ArrayLike
    velocity_factor: ArrayLike
    impedance: ArrayLike = REFERENCE_OHMS
    loss_db_per_m: ArrayLike = 0.0
    loss_at_mhz: ArrayLike = 100.0

    def two_port(self, freq: Array) -> TwoPort:
        """Its S-parameters against 50 Ω."""
        speed = self.velocity_factor * _METRES_PER_SECOND
        decay_rate = self.loss_db_per_m * _NEPERS_PER_DB * speed * (1e3 / self.loss_at_mhz) ** 0.5
        return skin_effect_line(freq, self.length_m / speed, decay_rate, self.impedance)
