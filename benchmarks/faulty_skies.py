"""Skies with one ordinary fault each, made from physics and not from the fit's hypotheses.

The "waves" family is for settling the hypotheses' priors, and "hardware" for reporting. A fault's
largest departure is log-uniform from 0.02 to 0.6 K at 75 MHz, and scales with the sky. The "echo"
family is for joint fits: the sky is sound, but the antenna's reflection has a stray echo of 3e-4.
"""

from dataclasses import replace

import numpy as np
from scipy.special import j0

import jaxcal
from benchmarks import awkward
from jaxcal.data import Instrument
from jaxcal.physics import flattened_gaussian, gaussian

BANDS = {"low": (50.0, 100.0), "high": (100.0, 200.0)}
CHANNELS = 48
#: In each channel, at 75 MHz: as much as 20 mK in each of 128.
NOISE_K = 0.02 * (CHANNELS / 128) ** 0.5
_LIGHT = 299.792  # m MHz


def _nothing(freq, rng):
    return 0 * freq


def _standing_wave(freq, rng):
    return (freq / freq.mean()) ** -rng.uniform(0, 2.5) * np.sin(
        2 * np.pi * freq / (np.ptp(freq) * rng.uniform(0.1, 0.6)) + rng.uniform(0, 2 * np.pi)
    )


def _bump(freq, rng):
    return gaussian(
        freq,
        rng.choice([-1, 1]),
        rng.uniform(freq[0], freq[-1]),
        np.ptp(freq) * rng.uniform(0.05, 0.3),
    )


def _cable(freq, rng):
    """A lossy cable between two mismatches, whose round trips add in a geometric series."""
    metres = rng.uniform(3, 25) * 75 / freq.mean()
    loss = 10 ** (-0.1 * rng.uniform(0.03, 0.15) * metres * np.sqrt(freq / 75))
    antenna = 0.15 + 0.15 * ((freq - freq.mean()) / np.ptp(freq)) ** 2
    phase = 4 * np.pi * freq * metres / (0.8 * _LIGHT) + rng.uniform(0, 2 * np.pi)
    return (abs(1 - 0.3 * antenna * loss * np.exp(1j * phase)) ** -2 - 1) * freq**-2.5


def _ground_edge(freq, rng):
    """The edge of a round ground plane diffracts, so the beam ripples as it sees a tilted sky."""
    radius = rng.uniform(6, 20) * 75 / freq.mean()
    zenith = np.linspace(0, np.pi / 2, 200)[None, :]
    k = 2 * np.pi * freq[:, None] / _LIGHT
    beam = np.cos(zenith) ** 2 * np.sin(zenith)
    rippled = beam * (
        1 + 0.05 * j0(k * radius * np.sin(zenith)) * np.cos(k * radius + rng.uniform(0, 6.3))
    )
    sky = 1 + np.exp(-(((zenith - rng.uniform(0, 1)) / 0.3) ** 2))
    return ((rippled * sky).sum(1) / rippled.sum(1) - (beam * sky).sum() / beam.sum()) * freq**-2.5


def _faraday_screen(freq, rng):
    """Polarised patches at a spread of Faraday depths, seen by one dipole."""
    depths = rng.uniform(0.1, 1.0) * (freq.mean() / 75) ** 2 * rng.normal(1, 0.4, 30)
    angles = 2 * depths[None, :] * (_LIGHT / freq[:, None]) ** 2 + rng.uniform(0, 6.3, 30)[None, :]
    return np.cos(angles) @ rng.exponential(1, 30) * freq**-2.5


def _soil_layer(freq, rng):
    """Dry soil over a wet layer is a lossy Fabry–Pérot cavity, whose emissivity has sharp peaks."""
    index = np.sqrt(rng.uniform(3, 8) - 1j * rng.uniform(0.01, 0.2))
    top = (1 - index) / (1 + index)
    turn = np.exp(-4j * np.pi * freq * index * rng.uniform(0.8, 4) * 75 / (freq.mean() * _LIGHT))
    below = -rng.uniform(0.6, 0.95) * turn
    emissivity = 1 - abs((top + below) / (1 + top * below)) ** 2
    return (emissivity - emissivity.mean()) * (300 - 1750 * (freq / 75) ** -2.5)


FAMILIES = {
    "sound": (_nothing,),
    "waves": (_standing_wave, _bump),
    "hardware": (_cable, _ground_edge, _faraday_screen, _soil_layer),
    "echo": (_nothing,),
}


def scale_of(band):
    """The sky at the band's centre, over that at 75 MHz."""
    return (np.mean(BANDS[band]) / 75) ** -2.5


def fault(family, seed, freq, band):
    """The fault's name, and its kelvin."""
    rng = np.random.default_rng([seed, list(FAMILIES).index(family), *b"fault"])
    make = FAMILIES[family][seed % len(FAMILIES[family])]
    shape = make(freq, rng)
    size = np.exp(rng.uniform(np.log(0.02), np.log(0.6))) * scale_of(band)
    return make.__name__.strip("_"), shape * size / max(abs(shape).max(), 1e-300)


def observe(family, seed, band="low", depth=0.0, shape="flattened_gaussian", joint=False):
    """An observation, and its fault's name. `depth` is in kelvin at 75 MHz, and scales likewise."""
    rng = np.random.default_rng([seed, *b"sky"])
    low, high = BANDS[band]
    span = high - low
    freq = low + span * (np.arange(CHANNELS) + 0.5) / CHANNELS
    name, error = fault(family, seed, freq, band)
    kelvin = awkward.FAMILIES["resonant"][1](rng)(freq / 75) + error
    trough = (
        depth * scale_of(band),
        low + span * rng.uniform(0.45, 0.65),
        span * rng.uniform(0.3, 0.42),
    )
    is_flat = shape == "flattened_gaussian"
    kelvin += flattened_gaussian(freq, *trough, 7.0) if is_flat else gaussian(freq, *trough)
    sigma = NOISE_K * scale_of(band)
    if not joint:
        noisy = kelvin + sigma * rng.standard_normal(CHANNELS)
        return jaxcal.Observation(sky=jaxcal.CalibratedSky(freq, noisy, sigma**2)), name
    instrument = replace(
        Instrument(band=(low, high), channels=96, sky_channels=CHANNELS, sky_sigma_k=sigma),
        foreground=lambda at, _: np.interp(at, freq, kelvin)[:, None],
        foreground_coefficients=(1.0,),
        signal=None,
        antenna_s11_error=awkward.echo(3e-4, rng.uniform(10, 60)) if family == "echo" else None,
    )
    return jaxcal.simulate(instrument, seed).observation, name
