"""Two families of instruments that follow none of the fit's priors.

Their curves and foregrounds are no polynomials, their noise is misstated, uneven and correlated,
and their cables are faulty. The hyperpriors may be tuned on "rippled" alone; "resonant" reports.
"""

from dataclasses import replace

import numpy as np
from numpy.polynomial import legendre

import jaxcal
from jaxcal.data import Instrument

_NODES = np.cos(np.pi * (np.arange(128) + 0.5) / 128)
# Each curve's level, and the size of its structure, in kelvin.
_CURVES = {
    "t_ns": (1480.0, 60.0),
    "t_load": (301.0, 0.6),
    "t_unc": (180.0, 5.0),
    "t_cos": (-5.0, 12.0),
    "t_sin": (8.0, 12.0),
}


def second_reflection(size, delay_ns):
    """The true reflection of a cable with a small lossless mismatch at this round-trip delay."""

    def true(freq, s11):
        turn = np.exp(-2e-3j * np.pi * freq * delay_ns)
        return (s11 + size * turn) / (1 + size * s11 / turn)

    return true


def echo(size, delay_ns):
    """The true reflection, if the measurement added a stray one at twice this delay."""
    return lambda freq, s11: s11 + size * np.exp(-4e-3j * np.pi * freq * delay_ns)


def with_faulty_cables(instrument, rng, forms=(second_reflection,)):
    for spec in instrument.sources:
        if spec.role == "cable":
            size = rng.uniform(1e-3, 3e-3) * rng.choice([-1, 1])
            error = forms[rng.integers(len(forms))](size, rng.uniform(0, spec.s11.delay_ns))
            instrument = instrument.replace_source(spec.name, s11_error=error)
    return instrument


def _rippled(x, rng):
    ripple = np.sin(rng.uniform(2, 6) * x + rng.uniform(0, 2 * np.pi))
    return rng.normal() * np.exp(rng.normal(0, 0.7) * x) + rng.uniform(0.05, 0.3) * ripple


def _resonant(x, rng):
    """A filter's skirt from outside the band, and a broad resonance inside it."""
    skirt = 1 / (x - rng.choice([-1, 1]) * rng.uniform(1.5, 3))
    pole = rng.uniform(-1, 1) + 1j * rng.uniform(0.6, 1.5)
    resonance = np.real(np.exp(2j * np.pi * rng.random()) * pole.imag / (x - pole))
    return rng.normal() * skirt + rng.normal(0, 0.5) * resonance


def _curved_power_law(rng):
    index, running = rng.normal(2.55, 0.05), rng.normal(0, 0.05)
    return lambda x: 1750 * x ** -(index + running * np.log(x))


def _sources_behind_ionosphere(rng):
    kelvins, indices = 1750 * rng.dirichlet(np.ones(3)), rng.uniform(2.1, 3.0, 3)
    depth = rng.uniform(0.002, 0.02)

    def foreground(x):
        passed = np.exp(-depth / x**2)
        return passed * (2.7 + x[:, None] ** -indices @ kelvins) + 800 * (1 - passed)

    return foreground


FAMILIES = {
    "rippled": (_rippled, _curved_power_law, (second_reflection,)),
    "resonant": (_resonant, _sources_behind_ionosphere, (second_reflection, echo)),
}


def observe(family, seed, with_signal=True, sound_cables=False):
    """The truth, and an observation of it whose stated noise is wrong."""
    curve, sky, faults = FAMILIES[family]
    rng = np.random.default_rng([seed, list(FAMILIES).index(family), with_signal])
    curves = {
        name: tuple(legendre.legfit(_NODES, level + size * curve(_NODES, rng), 48))
        for name, (level, size) in _CURVES.items()
    }
    foreground = sky(rng)
    ranges = {"A": (0.2, 0.8), "nu0": (68, 84), "w": (10, 22), "tau": (2, 20)}
    instrument = Instrument(
        **curves,
        sources=[each for each in Instrument().sources if each.role != "validation"],
        channels=192,
        sky_channels=96,
        foreground=lambda freq, _: foreground(np.asarray(freq) / 75)[:, None],
        foreground_coefficients=(1.0,),
        signal_parameters={name: rng.uniform(*limits) for name, limits in ranges.items()},
    )
    faulty = with_faulty_cables(instrument, rng, faults)
    instrument = instrument if sound_cables else faulty
    instrument = instrument if with_signal else replace(instrument, signal=None)
    truth = jaxcal.simulate(instrument, noise=False)
    observation = truth.observation
    for name, spectrum in observation.spectra.items():
        noise = _noise(spectrum.freq, rng, leak=rng.uniform(0, 0.4) if name == "sky" else 0.0)
        observation = observation.replace(name, q=spectrum.q + np.sqrt(spectrum.variance) * noise)
    return truth, observation


def _noise(freq, rng, leak):
    """In stated σ: a power law of frequency, in which each bin leaks into the next alone."""
    white = rng.standard_normal(freq.size + 1)
    level = np.exp(rng.uniform(np.log(0.7), np.log(2))) * (freq / 75) ** rng.uniform(-1.5, 0.5)
    return level * (white[1:] + leak * white[:-1]) / np.hypot(1, leak)
