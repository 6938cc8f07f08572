"""Which physical model takes REACH's sources to the noise, and predicts the held-out one?

Each switch position was integrated for ten minutes, in turn, while the receiver's gain drifted.
The powers of the internal load and noise source record that drift, so most of it can be taken out
with no free parameter. The script fits that model and its rivals, all with the same fixed orders.

    JAXCAL_DATA=data python benchmarks/real_data/reach.py [MODEL ...]
"""

import argparse
import os
from pathlib import Path

import equinox as eqx
import jax
import numpy as np
from scipy.interpolate import CubicSpline

import jaxcal
from jaxcal.io import read_run
from jaxcal.physics import three_position_ratio
from jaxcal.systematics import (
    GainDrift,
    Offset,
    ReceiverReflection,
    ReflectionDelay,
    ReflectionScale,
    Systematic,
)

# The hot load has one channel of interference.
KEYS = {"model.c_terms": 4, "model.w_terms": 8, "band.exclude_mhz": [[124.75, 124.85]]}
POSITIONS = ("source", "load", "noise")
FIRST_MHZ, CHANNEL_MHZ = 50.0, 200 / 16384
LOAD_POWER = 0.9
SAMPLER = jaxcal.Sampler(importance_samples=1024)


class SharedThermometer(Systematic):
    """One error in the thermometer of a cable, for all its terminations, held out or not."""

    cable: str = eqx.field(static=True)

    def change_inputs(self, observation, values):
        for source in observation.sources:
            if source.name.startswith(self.cable):
                temperature = source.temperature + values["error"]
                observation = observation.replace(source.name, temperature=temperature)
        return observation


def read_powers(folder, names, band):
    """The frequencies, times[position, source] and powers[position, source, channel]."""
    files = [[folder / name / f"psd_{each}.txt" for name in names] for each in POSITIONS]
    lines = [[file.read_text(encoding="utf-8").splitlines() for file in row] for row in files]
    times = np.array([[float(text[0].split()[-1]) for text in row] for row in lines])
    powers = np.array([[np.array(text[-1].split(","), float) for text in row] for row in lines])
    freq = FIRST_MHZ + CHANNEL_MHZ * np.arange(powers.shape[-1])
    return freq[freq <= band[1]], times, powers[..., freq <= band[1]]


def log_gains(times, powers):
    """ln gain[position, source], from a spline in time through the two internal references."""
    load, noise = (np.log(each / each.mean(axis=0)).mean(axis=1) for each in powers[1:])
    order = np.argsort(times[1])
    # Each reference gives the gain up to its own constant, so join one to the other.
    noise += np.median(CubicSpline(times[1, order], load[order])(times[2]) - noise)
    when, gain = times[1:].ravel(), np.concatenate([load, noise])
    order = np.argsort(when)
    return CubicSpline(when[order], gain[order], bc_type="natural")(times)


def without_drift(observation, folder):
    """The observation with each power divided by the gain at its time."""
    names = [source.name for source in observation.sources]
    freq, times, powers = read_powers(folder, names, observation.band)
    gains = log_gains(times, powers)
    print(f"The gain spans {np.ptp(gains):.1%} in {np.ptp(times) / 3600:.1f} hours.\n")
    steady = powers / np.exp(gains)[..., None]
    changes = three_position_ratio(*steady) - three_position_ratio(*powers)
    for source, change in zip(observation.sources, changes, strict=True):
        q = source.q + np.interp(source.freq, freq, change)
        observation = observation.replace(source.name, q=q)
    return observation


def models(run, folder):
    """Name → (description, observation, systematics)."""
    raw, steady = run.observation, without_drift(run.observation, folder)
    each, receiver = run.systematics, ReceiverReflection()
    fitted = [source.name for source in raw.sources if source.role != "validation"]
    reflecting = [name for name in fitted if name not in ("cold", "hot")]
    prior = {"error": {"mean": 0, "sd": 3}}
    cables = [
        SharedThermometer([n for n in fitted if n.startswith(c)], c, priors=prior, name=c)
        for c in ("c12", "c25")
    ]
    free, left = (
        [receiver, *cables, GainDrift(fitted, size, LOAD_POWER, name="drift")]
        for size in (5e-3, 5e-4)
    )
    return {
        "thermometers": ("A thermometer error for each source", raw, each),
        "offsets": ("An offset in q instead", raw, [receiver, Offset(reflecting, 4e-3)]),
        "delays": ("Thermometers and delays", raw, [*each, ReflectionDelay(reflecting, 0.02)]),
        "scales": ("Thermometers and scales of Γ", raw, [*each, ReflectionScale(reflecting, 3e-3)]),
        "free": ("A thermometer for each cable; drift fitted", raw, free),
        "drift": ("The same, with the measured drift taken out", steady, left),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("models", nargs="*", help="the models to fit; by default, all")
    options = parser.parse_args()
    folder = Path(os.environ.get("JAXCAL_DATA", "")) / "reach"
    if not folder.is_dir():
        parser.error("set JAXCAL_DATA to the folder that holds reach: see `jaxcal data`")
    jax.config.update("jax_enable_x64", True)
    run = read_run(folder / "calibration.toml", KEYS)
    known, notes = models(run, folder), []
    if unknown := set(options.models) - set(known):
        parser.error(f"there is no model {min(unknown)}; choose from {', '.join(known)}")
    print("| Model | ln Z | Mean χ² | Worst χ² | Held out: offset, rms, noise [K] |")
    print("|---|---|---|---|---|")
    for name in options.models or known:
        title, observation, systematics = known[name]
        model = jaxcal.Model(observation, run.settings, systematics=systematics)
        result = jaxcal.fit(model, "laplace", sampler=SAMPLER)
        ((source, held),) = result.held_out.items()
        chi2 = [value for key, value in result.chi2_per_bin.items() if key != source]
        print(
            f"| {title} | {result.log_evidence:.0f} | {np.mean(chi2):.2f} | {max(chi2):.2f} "
            f"| {held.offset_k:+.2f}, {held.rms_k:.3f}, {held.noise_k:.3f} |",
            flush=True,
        )
        notes += [
            f"{name}: {key} = {row['q50']:.2f} ± {(row['q84'] - row['q16']) / 2:.2f} K"
            for key, row in result.coefficients.items()
            if key in ("c12.error", "c25.error")
        ]
    print("", *notes, sep="\n")


if __name__ == "__main__":
    main()
