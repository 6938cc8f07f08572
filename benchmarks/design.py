"""Designs a calibration by gradient, and checks its forecast with fits to simulated data.

    python benchmarks/design.py [--fits N]

The start is the EDGES set-up: two loads and an 8 m cable, open and shorted, with equal times.
Each simulation has new noise and new errors in its cables and thermometers. The cables' come
from the exact Gaussian process, not from the fit's series, and act in full, not linearised.
"""

import argparse
import time

import jax
import numpy as np
from scipy.interpolate import CubicSpline

import jaxcal
from jaxcal.data import cabled_instrument
from jaxcal.inference import design_calibration
from jaxcal.inference.analysis.estimates import point_of
from jaxcal.systematics import ReflectionError, TemperatureError

CABLES, SOURCES = ["open", "short"], ["ambient", "hot_load", "open", "short"]
# The size and the length of the error that the real EDGES cables show.
CABLE_ERROR, LENGTH_MHZ, THERMOMETER_K = 1.7e-3, 3.5, 0.1
SETTINGS = jaxcal.Settings(likelihood="direct")
SYSTEMATICS = [
    ReflectionError(CABLES, CABLE_ERROR, LENGTH_MHZ, fractional=True),
    TemperatureError(SOURCES, THERMOMETER_K),
]


def cable_error(rng, band):
    knots = np.linspace(*band, 100)
    kernel = np.exp(-0.5 * (np.subtract.outer(knots, knots) / LENGTH_MHZ) ** 2)
    real, imag = rng.multivariate_normal(0 * knots, CABLE_ERROR**2 / 2 * kernel, 2, method="eigh")
    return lambda freq, s11: s11 * (1 + CubicSpline(knots, real + 1j * imag)(freq))


def observed(instrument, seed):
    rng = np.random.default_rng([seed, 1])
    for name in CABLES:
        instrument = instrument.replace_source(name, s11_error=cable_error(rng, instrument.band))
    observation = jaxcal.simulate(instrument, seed).observation
    for name in SOURCES:
        read = observation[name].temperature + THERMOMETER_K * rng.standard_normal()
        observation = observation.replace(name, temperature=read)
    return observation


def model_of(observation):
    return jaxcal.Model(observation, SETTINGS, systematics=SYSTEMATICS)


@jax.jit
def best_signal(observation):
    """The best fit over the whole prior, compiled, since the gain takes hundreds to measure."""
    model = model_of(observation)
    return model.parts.forward.signal(point_of(model, {})[1])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--fits", type=int, default=400, help="for each of the two set-ups")
    count = parser.parse_args().fits
    jax.config.update("jax_enable_x64", True)

    start, began = cabled_instrument(), time.process_time()
    design = design_calibration(start, SETTINGS, systematics=SYSTEMATICS)
    print(f"{design}\nfound in {time.process_time() - began:.0f} s of CPU\n", flush=True)

    pair = start, design.instrument
    for each in pair:
        observation = observed(each, 0)
        full = jaxcal.fit(model_of(observation), "laplace").signal
        apart = 1e3 * abs(best_signal(observation) - full).max()
        print(f"The compiled fit is within {apart:.2g} mK of jaxcal.fit")
    truth = jaxcal.simulate(start).signal(observation.sky_freq)
    fits = np.array([[best_signal(observed(each, seed)) for each in pair] for seed in range(count)])
    squares = np.mean((fits - truth) ** 2, axis=-1)
    # The two set-ups share their seeds, so they are resampled in pairs.
    resampled = squares[np.random.default_rng(0).integers(count, size=(2000, count))]
    found, others = (1e3 * np.sqrt(each.mean(axis=-2)) for each in (squares, resampled))
    before, after = (1e3 * each.signal_rms for each in (design.before, design.after))
    print(f"\n| Error of the signal, {count} fits each | EDGES [mK] | Designed [mK] | Gain |")
    print(f"|---|---|---|---|\n| Forecast | {before:.1f} | {after:.1f} | {design.gain:.2f} |")
    (before, after), spread, gains = found, others.std(axis=0), others[:, 0] / others[:, 1]
    print(
        f"| Fits less truth | {before:.1f} ± {spread[0]:.1f} | {after:.1f} ± {spread[1]:.1f} "
        f"| {before / after:.2f} ± {gains.std():.2f} |"
    )
    print(f"\n{time.process_time() - began:.0f} s of CPU in all")


if __name__ == "__main__":
    main()
