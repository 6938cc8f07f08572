"""Drift scans through the EDGES beam: how often the interval holds the signal, and the cost.

    JAXCAL_DATA=data python benchmarks/drift_scan.py coverage [--scans 100]
    JAXCAL_DATA=data python benchmarks/drift_scan.py cost [--skies 24] [--method nested]
    python benchmarks/drift_scan.py reading

The fit is told the 408 MHz survey and the simulated beam. The true sky is made from the 45 and
150 MHz surveys, and the true beam is turned, tilted, resized, squeezed and given an echo.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path

import jax
import numpy as np

import jaxcal
from jaxcal.data import (
    Beam,
    CalibratedSky,
    DriftScan,
    Instrument,
    Observation,
    Site,
    SkyMap,
    antenna_temperature,
    beam_factor,
)
from jaxcal.inference import infer
from jaxcal.inference.posterior import Posterior
from jaxcal.io import read_beam, read_map
from jaxcal.model import MapForeground
from jaxcal.physics import flattened_gaussian

FREQ = np.linspace(52, 98, 64)
LATITUDES = (-26.7, -31.0, 14.0, 37.0)
SIGNALS = {"A": (0.1, 0.5), "nu0": (68, 85), "w": (14, 24), "tau": (3, 8)}
CMB = 2.725
# As a fraction of each channel: 20 mK at 75 MHz in the mean of twelve spectra.
NOISE = 3e-5


@cache
def survey(mhz):
    path = Path(os.environ["JAXCAL_DATA"]) / f"sky/survey_{mhz}mhz.fits"
    return read_map(path, mhz, frame="galactic")


@cache
def stated_beam():
    return read_beam(Path(os.environ["JAXCAL_DATA"]) / "sky/edges_low_beam.txt", rotation_deg=-6)


def true_map(rng):
    """Each pixel's power law through two surveys, whose scales and zero levels are redrawn."""
    low, high = (
        survey(mhz).temperature * rng.normal(1, 0.05) + rng.uniform(-zero, zero) - CMB
        for mhz, zero in ((45, 250), (150, 20))
    )
    index, where = np.log(low / high) / np.log(150 / 45), (survey(45).ra_deg, survey(45).dec_deg)
    middle = np.sqrt(low * high) + CMB, np.sqrt(45 * 150)
    return SkyMap(*where, *middle, index, curvature=rng.uniform(-0.1, 0.02))


def true_beam(rng):
    """The squeeze in azimuth and the echo from the ground plane's edge are in no fitted term."""
    beam = stated_beam()
    azimuth, level = np.radians(beam.azimuth_deg)[:, None], np.cos(np.radians(beam.elevation_deg))
    squeeze = rng.normal(0, 0.01) * np.cos(2 * azimuth + rng.uniform(0, np.pi)) * level**2
    phase = 2 * np.pi * beam.freq[:, None, None] / 299.8 * rng.uniform(3, 10) * level
    echo = rng.normal(0, 0.002) * np.cos(phase + rng.uniform(0, np.pi))
    wrong = Beam(beam.freq, beam.azimuth_deg, beam.elevation_deg, beam.gain * (1 + squeeze + echo))
    turned = wrong.turned(beam.rotation_deg + rng.normal(0, 1), rng.normal(0, 0.5, 2))
    return turned.resized(rng.normal(1, 0.005))


def scan(latitude, spectra, rng=None):
    hours = 24 * (np.arange(spectra) + 0.5) / spectra
    truth = (true_map(rng), true_beam(rng)) if rng else ()
    return DriftScan(survey(408), stated_beam(), Site(latitude), hours, *truth)


@cache
def stated(latitude):
    """The foreground, each spectrum's noise, and the beam correction of their mean."""
    views, sky = scan(latitude, 12).views, survey(408)
    kelvin = np.array([antenna_temperature(v, sky, [75, *FREQ]) for v in views.values()])
    factors = [beam_factor(view, sky, FREQ) for view in views.values()]
    return MapForeground(sky, views), NOISE * kelvin[:, 1:], np.average(factors, 0, kelvin[:, 0])


def models(seed):
    """The true signal's parameters, and the ways of fitting one scan."""
    rng, latitude = np.random.default_rng(seed), LATITUDES[seed % len(LATITUDES)]
    foreground, sigma, correction = stated(latitude)
    signal = {name: rng.uniform(*ends) for name, ends in SIGNALS.items()}
    kelvin = np.array(list(scan(latitude, 12, rng).foregrounds(FREQ).values()))
    kelvin += flattened_gaussian(FREQ, **signal) + rng.normal(0, sigma)
    rows = zip(foreground.views, kelvin, sigma, strict=True)
    skies = Observation(None, [], {name: CalibratedSky(FREQ, t, sd**2) for name, t, sd in rows})
    variance = np.mean(sigma**2, axis=0) / len(sigma) / correction**2
    mean = Observation(None, [], CalibratedSky(FREQ, kelvin.mean(axis=0) / correction, variance))
    return signal, {
        "map": jaxcal.Model(skies, jaxcal.Settings(foreground=foreground)),
        "averaged": jaxcal.Model(mean, jaxcal.Settings(foreground_terms=5)),
    }


def posterior_of(model, seed):
    """That of Laplace's method, without the draws and the budget that `fit` adds."""
    found = infer(model, jax.random.key(seed), sampler=jaxcal.Sampler(importance_samples=2048))
    values = np.column_stack([found.samples[name] for name in model.names])
    weights = np.asarray(found.weights)
    return Posterior(model.names, values, weights, np.zeros(weights.size))


def score(posterior, signal):
    """Whether the 95% intervals hold A, ν0 and w; the share of the curve; A's width and error."""
    ends = {name: posterior.quantiles(name, (0.025, 0.5, 0.975)) for name in signal}
    held = [ends[name][0] <= signal[name] <= ends[name][2] for name in ("A", "nu0", "w")]
    draws = np.random.default_rng(0).choice(posterior.values[:, :4], 500, p=posterior.weights)
    low, high = np.quantile([flattened_gaussian(FREQ, *row) for row in draws], (0.025, 0.975), 0)
    curve = flattened_gaussian(FREQ, **signal)
    inside = ((low <= curve) & (curve <= high))[curve < -0.1 * signal["A"]].mean()
    return [*held, inside, np.ptp(ends["A"]) / 2, abs(ends["A"][1] - signal["A"])]


def coverage(options):
    scores = {}
    for seed in range(options.first, options.first + options.scans):
        signal, ways = models(seed)
        for way, model in ways.items():
            row = score(posterior_of(model, seed), signal)
            scores.setdefault(way, []).append(row)
            print(seed, way, np.round([signal["A"], *row], 3), file=sys.stderr, flush=True)
    print(f"{options.scans} scans. Held by the 95% interval: A, ν0, w, the trough's channels.")
    print("Then the medians of A's half-width and of its error, in kelvin.")
    for way, rows in scores.items():
        held, sizes = np.mean(rows, axis=0)[:4], np.median(rows, axis=0)[4:]
        print(f"{way:9}", *(f"{share:5.0%}" for share in held), *(f"{k:7.3f}" for k in sizes))


def cost(options):
    """With the laboratory's data. The clock and the memory include the simulation's start."""
    truth = scan(LATITUDES[0], options.skies, np.random.default_rng(0))
    sigma = 0.02 * options.skies**0.5
    instrument = Instrument(band=(52, 98), drift_scan=truth, sky_channels=128, sky_sigma_k=sigma)
    observation, started = jaxcal.simulate(instrument).observation, time.process_time()
    settings = jaxcal.Settings(foreground=MapForeground(truth.sky_map, truth.views))
    print(jaxcal.fit(jaxcal.Model(observation, settings), options.method))
    print(f"{time.process_time() - started:.0f} s of CPU, {gigabytes(resource.RUSAGE_SELF)}")


def reading(options):
    """An nside 512 map, read by a process of its own."""
    from astropy.table import Table

    kelvin = np.random.default_rng(0).uniform(20, 40, 12 * 512**2).astype("f4")
    header = {"PIXTYPE": "HEALPIX", "NSIDE": 512, "ORDERING": "RING", "COORDSYS": "G"}
    with tempfile.TemporaryDirectory() as folder:
        Table({"TEMPERATURE": kelvin}, meta=header).write(Path(folder) / "map.fits")
        code = "import sys, jaxcal.io; print(jaxcal.io.read_map(sys.argv[1], 408))"
        subprocess.run([sys.executable, "-c", code, f"{folder}/map.fits"], check=True)
    print(gigabytes(resource.RUSAGE_CHILDREN))


def gigabytes(who):
    return f"{resource.getrusage(who).ru_maxrss / 1e6:.2f} GB"


def main():
    parts = {part.__name__: part for part in (coverage, cost, reading)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=parts)
    parser.add_argument("--scans", type=int, default=100)
    parser.add_argument("--first", type=int, default=0, help="the seed of the first scan")
    parser.add_argument("--skies", type=int, default=24)
    parser.add_argument("--method", default="nested")
    options = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    parts[options.part](options)


if __name__ == "__main__":
    main()
