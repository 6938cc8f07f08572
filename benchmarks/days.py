"""Why do the 138 daily EDGES spectra give a deeper trough than their published average?

    JAXCAL_DATA=data python benchmarks/days.py [--fits FOLDER]

First the depth by unweighted least squares, with the published calibration and the shape held
fixed, on the channels of the average. `--fits` adds whole fits by Laplace's method, with reports.
"""

import argparse
import os
import resource
import time
import warnings
from functools import partial
from pathlib import Path

import jax
import numpy as np

import jaxcal
from jaxcal.physics import flattened_gaussian, linlog, linphys
from jaxcal.workflow import fit_run

SHAPE = {"nu0": 78.1, "w": 18.7, "tau": 7.0}
FOREGROUNDS = {"linphys": linphys} | {f"linlog {n}": partial(linlog, terms=n) for n in (5, 6, 7)}
# The last 18 days come after a break of two months, in March and April 2017.
FIRST_AFTER_BREAK = 120
FITS = {
    "days": ("days.toml", {}),
    "their-mean": ("days.toml", {"sky.groups": 1}),
    "published": ("full.toml", {}),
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


def fitted(run_file, overrides, out):
    started = time.process_time()
    result = fit_run(run_file, out, method="laplace", overrides=overrides, force=True)
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"\n{out.name}: {time.process_time() - started:.0f} s of CPU, {gigabytes:.2f} GB")
    print(result, flush=True)
    for name, row in result.group_depths.items():
        print(f"  {name}: {row['depth_k']:.2f} ± {row['error_k']:.2f} K")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--fits", type=Path, metavar="FOLDER")
    fits = parser.parse_args().fits
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore", jaxcal.errors.InputWarning)
    folder = Path(os.environ["JAXCAL_DATA"]) / "edges-2015"
    fixed_shape(folder)
    for name, (run_file, overrides) in FITS.items() if fits else ():
        fitted(folder / run_file, overrides, fits / name)


if __name__ == "__main__":
    main()
