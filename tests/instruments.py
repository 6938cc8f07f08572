"""Small simulated instruments, and the equations written out again as a check on the package."""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from jaxcal import CalibratedSky, Observation, Settings, Sky, simulate
from jaxcal.data import Instrument
from jaxcal.physics import linlog

SMALL = Instrument(
    channels=48,
    sky_channels=48,
    t_ns=(1480.0, -110.0, 22.0),
    t_load=(301.5, 0.4, -0.25),
    t_unc=(180.0, -6.0),
    t_cos=(-8.0, 17.0),
    t_sin=(9.0, -5.0),
    foreground_coefficients=(1750.0, -95.0, -40.0),
)
LABORATORY = replace(SMALL, sky_channels=0)
TRUTH = {"t_ns_0": 1480.0, "t_ns_1": -110.0, "t_ns_2": 22.0, **SMALL.signal_parameters}


def settings_for(instrument, **changes):
    orders = {
        "c_terms": instrument.c_terms,
        "w_terms": instrument.w_terms,
        "foreground_terms": instrument.foreground_terms,
        "cables_simulated_with": (instrument.c_terms, instrument.w_terms),
    }
    return Settings(**orders | changes)


def three_skies(instrument=SMALL):
    """Skies with their own grids, foregrounds and noise. The last is short and has flags."""
    skies = {}
    for seed, (name, channels) in enumerate({"a": 48, "b": 37, "c": 60}.items()):
        foreground = (1750.0 + 400 * seed, -95.0 + 50 * seed, -40.0)
        own = replace(instrument, sky_channels=channels, foreground_coefficients=foreground)
        skies[name] = simulate(own, seed + 1).observation.sky
    last, weights = skies["c"], ~np.isin(np.arange(50), (0, 7, 20, 21, 22))
    skies["c"] = Sky(
        *(array[10:] for array in (last.freq, last.q, last.variance, last.s11)),
        loss=last.loss[10:],
        loss_temperature=instrument.antenna_loss_temperature,
        beam_correction=last.beam_correction[10:],
        weights=weights,
    )
    laboratory = simulate(instrument).observation
    return Observation(laboratory.receiver, laboratory.sources, skies, instrument.band)


def in_kelvin(freq, added=0.0, sigma=0.02, seed=0, weights=1.0):
    """A calibrated sky: a power law, what is `added`, and noise."""
    noise = sigma * np.random.default_rng(seed).standard_normal(freq.size)
    kelvin = 1500 * linlog(freq, 1)[:, 0] + added + noise
    return CalibratedSky(freq, kelvin, sigma**2, weights=weights)


def pull(result, name, truth):
    """How many posterior σ a parameter's median is from the truth."""
    row = (result.parameters | result.coefficients)[name]
    return (row["q50"] - truth) / ((row["q84"] - row["q16"]) / 2)


def largest_difference(first, second, names):
    """The largest difference between two results' quantiles, in σ."""
    tables = [result.parameters | result.coefficients for result in (first, second)]
    return max(
        abs(tables[0][name][level] - tables[1][name][level])
        / ((tables[1][name]["q84"] - tables[1][name]["q16"]) / 2)
        for name in names
        for level in ("q16", "q50", "q84")
    )


def written_out(observation, settings, parameters, basis=None):
    """q, σ, T_NS, the known part of q T_NS and the design matrix, straight from the equations.

    Each sky has its own columns of the foreground, which are `basis(freq)` if that is given.
    """
    paper, (low, high) = settings.convention == "paper", observation.band
    vander = np.polynomial.polynomial.polyvander if paper else np.polynomial.legendre.legvander
    blocks, foregrounds = [], []
    for name, part in observation.spectra.items():
        if getattr(part, "role", "") == "validation":
            continue
        receiver, x = observation.receiver.s11_at(part.freq), part.freq
        h = 1 - abs(receiver) ** 2
        f = np.sqrt(h) / (1 - part.s11 * receiver)
        rho = (1 - abs(part.s11) ** 2) * abs(f) ** 2 / h
        kappa = np.array([abs(part.s11 * f) ** 2, (part.s11 * f).real, (part.s11 * f).imag]) / h
        gains, waves = (
            vander((2 * x - low - high) / (high - low), terms - 1)
            for terms in (settings.c_terms, settings.w_terms)
        )
        foreground = np.zeros((x.size, 0))
        if name in observation.skies:
            powers = np.log(x / 75)[:, None] ** np.arange(settings.foreground_terms)
            foreground = (x / 75)[:, None] ** -2.5 * powers
            if not paper:
                columns, triangle = np.linalg.qr(foreground)
                foreground = columns * np.sign(np.diag(triangle)) * np.sqrt(x.size)
            foreground = foreground if basis is None else basis(x)
            foreground = foreground * (rho * part.loss * part.beam_correction)[:, None]
            depth, centre, width, tau = (parameters[key] for key in ("A", "nu0", "w", "tau"))
            psi = 4 * (x - centre) ** 2 / width**2 * np.log(-np.log((1 + np.exp(-tau)) / 2) / tau)
            signal = -depth * (1 - np.exp(-tau * np.exp(psi))) / (1 - np.exp(-tau))
            behind = part.beam_correction * signal
        else:
            behind = part.temperature
        known = rho * (part.loss * behind + (1 - part.loss) * part.loss_temperature)
        t_ns = gains @ [parameters[f"t_ns_{i}"] for i in range(settings.c_terms)]
        design = np.hstack([*(k[:, None] * waves for k in kappa), -gains])
        blocks.append((part.q, np.sqrt(part.variance), t_ns, known, design))
        foregrounds.append(foreground)
    *vectors, design = (np.concatenate(column) for column in zip(*blocks, strict=True))
    return [*vectors, np.hstack([design, block_diag(*foregrounds)])]
