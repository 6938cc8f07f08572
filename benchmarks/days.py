"""Many skies: the 138 daily EDGES spectra against their mean, and simulated nights.

    JAXCAL_DATA=data python benchmarks/days.py [--fits FOLDER] [--only NAME ...]
    python benchmarks/days.py --nights 140

First the depth by unweighted least squares, with the published calibration and the shape held
fixed, on the channels of the average. `--fits` adds whole fits by Laplace's method, with reports.
`--nights` instead fits simulated skies, alike and varied, and compares the curves with the truth.
The peak memory is that of the process so far.
"""

import argparse
import os
import resource
import time
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import jax
import numpy as np

import jaxcal
from jaxcal.data import Instrument
from jaxcal.physics import flattened_gaussian, linlog, linphys
from jaxcal.workflow import fit_run

SHAPE = {"nu0": 78.1, "w": 18.7, "tau": 7.0}
FOREGROUNDS = {"linphys": linphys} | {f"linlog {n}": partial(linlog, terms=n) for n in (5, 6, 7)}
# The last 18 days come after a break of two months, in March and April 2017.
FIRST_AFTER_BREAK = 120
FITS = {
    "mean": {"sky.groups": 1},
    "mean-errors": {"sky.groups": 1, "model.sky_errors": "inferred"},
    "days": {},
    "days-errors": {"model.sky_errors": "inferred"},
}


def depth(freq, kelvin, foreground):
    used = np.isfinite(kelvin)
    design = np.column_stack([foreground(freq), flattened_gaussian(freq, 1.0, **SHAPE)])[used]
    sizes = np.linalg.norm(design, axis=0)
    return np.linalg.lstsq(design / sizes, kelvin[used])[0][-1] / sizes[-1]


def fixed_shape(folder):
    days, average = (jaxcal.io.read_spectrum(folder / n) for n in ("daily_spectra.txt", "spe0.txt"))
    freq, used = average.freq[average.used], average.used
    print("Depth [K]: the average; all days; those before the break; those after it")
    for name, foreground in FOREGROUNDS.items():
        each = np.array([depth(freq, day[used], foreground) for day in days.samples])
        groups = each, each[:FIRST_AFTER_BREAK], each[FIRST_AFTER_BREAK:]
        cells = [f"{g.mean():.2f} ± {g.std(ddof=1) / g.size**0.5:.2f}" for g in groups]
        print(f"{name:9} {depth(freq, average.values[used], foreground):.2f}", *cells, sep="   ")


def cost(started):
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return f"{time.process_time() - started:.0f} s of CPU, {gigabytes:.2f} GB"


def fitted(run_file, overrides, out):
    started = time.process_time()
    result = fit_run(run_file, out, method="laplace", overrides=overrides, force=True)
    print(f"\n{out.name}: {cost(started)}")
    print(result, flush=True)
    for name, row in result.group_depths.items():
        print(f"  {name}: {row['depth_k']:.2f} ± {row['error_k']:.2f} K")


def simulated_nights(count, varied, bins=128):
    """Each has 45 mK of noise. Varied ones are 0.8 to 2.5 times as bright, and differ in shape."""
    base = Instrument(sky_sigma_k=0.045, sky_channels=bins)
    rng = np.random.default_rng(3)
    skies = {}
    for night in range(count):
        terms = np.array(base.foreground_coefficients)
        if varied:
            terms *= rng.uniform(0.8, 2.5) * np.append(1, rng.normal(1, 0.1, 4))
        instrument = replace(base, foreground_coefficients=tuple(terms))
        skies[f"night.{night}"] = jaxcal.simulate(instrument, 100 + night).observation.sky
    laboratory = jaxcal.simulate(base).observation
    return base, jaxcal.Observation(laboratory.receiver, laboratory.sources, skies, base.band)


def fitted_nights(count, varied):
    instrument, observation = simulated_nights(count, varied)
    orders = dict.fromkeys(["c_terms", "w_terms", "foreground_terms"], "auto")
    started = time.process_time()
    model = jaxcal.Model(observation, jaxcal.Settings(noise="inferred", **orders))
    result = jaxcal.fit(model, "laplace")
    print(f"\n{count} {'varied' if varied else 'like'} nights: {cost(started)}")
    print(repr(result).splitlines()[0], *result.warnings, sep="\n")
    freq = np.linspace(*instrument.band, 101)
    best = result.calibration.curves(freq)._asdict()
    draws = result.calibration_draws.curves(freq)._asdict()
    for name, curve in best.items():
        truth = np.polynomial.legendre.legval(np.linspace(-1, 1, 101), getattr(instrument, name))
        pulls = (curve - truth) / np.std(draws[name], axis=0)
        print(f"  {name}: at most {abs(pulls).max():.1f}σ from the truth", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--fits", type=Path, metavar="FOLDER")
    parser.add_argument("--only", nargs="+", choices=FITS, default=list(FITS))
    parser.add_argument("--nights", type=int, nargs="?", const=140)
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore", jaxcal.errors.InputWarning)
    if arguments.nights:
        for varied in (False, True):
            fitted_nights(arguments.nights, varied)
        return
    folder = Path(os.environ["JAXCAL_DATA"]) / "edges-2015"
    fixed_shape(folder)
    for name in arguments.only if arguments.fits else ():
        fitted(folder / "days.toml", FITS[name], arguments.fits / name)


if __name__ == "__main__":
    main()
