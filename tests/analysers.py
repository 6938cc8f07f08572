"""A made-up analyser and kit, written from impedances and not with jaxcal."""

import numpy as np


def seen_through(box, gamma):
    a, t, b = box
    return a + t * gamma / (1 - b * gamma)


def error_box(freq, delay=0.011):
    turn = np.exp(-2j * np.pi * freq * delay)
    return 0.03 * np.exp(1j - 0.02j * freq), 0.9 * turn, (0.04 - 0.02j) * turn**0.5


def behind_line(freq, gamma, delay_s, decay_rate, ohms=50.0):
    """The input reflection of a skin-effect line that loses `decay_rate` Np/s at 1 GHz."""
    omega, decay = 2e6 * np.pi * freq, decay_rate * np.sqrt(freq / 1e3)
    line = ohms * (1 + (1 - 1j) * decay / omega)
    tanh = np.tanh(delay_s * (1j * omega + (1 + 1j) * decay))
    volts, amps = 50 * (1 + gamma), 1 - gamma
    volts, amps = volts + line * tanh * amps, amps + tanh * volts / line
    return (volts - 50 * amps) / (volts + 50 * amps)


def standards(freq, load_ohm=50.0, delay_ps=(0, 0, 0), loss_gohm_s=(0, 0, 0)):
    ends = 1, -1, (load_ohm - 50) / (load_ohm + 50)
    return [
        behind_line(freq, end, 1e-12 * delay, 1e7 * loss)
        for end, delay, loss in zip(ends, delay_ps, loss_gohm_s, strict=True)
    ]
