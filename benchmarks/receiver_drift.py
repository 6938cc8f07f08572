"""Receivers that drift, real and simulated, and receivers that do not.

    JAXCAL_DATA=data python -m benchmarks.receiver_drift leda [--left-out 14]
    python -m benchmarks.receiver_drift coverage [--receivers 200] [--sky isolated]
    python -m benchmarks.receiver_drift steady [--receivers 200]

A simulated receiver measures four sources, the sky, and the four sources again, over nine hours.
None of its drifts is a Gaussian process in time or a polynomial in frequency.
"""

import argparse
import os
import sys
import time
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np

import jaxcal
from jaxcal.data import Observation
from jaxcal.inference import infer
from jaxcal.inference.routes.choosing import find_best
from jaxcal.inference.running.job import Job
from jaxcal.physics import Curves, calibrate, decalibrate, gain_and_offset
from tests.instruments import SMALL, settings_for

HOUR = 3600.0
START = 1.77e9
SAMPLER = jaxcal.Sampler(importance_samples=1024)
SETTINGS = settings_for(SMALL)
# Each is a function of the time, from 0 to 1, and of a random number from 0 to 1.
HISTORIES = {
    "warming up": lambda t, u: 2 * np.exp(-t / (0.1 + 0.5 * u)),
    "a daily cycle": lambda t, u: np.sin(2 * np.pi * (9 * t / 24 + u)),
    "a ramp": lambda t, u: 2 * t,
    "a sudden change": lambda t, u: np.tanh((t - u) / 0.05),
}


def drifting(rng, history):
    """The true change of the curves, as a function of frequency and of hours from the start."""
    size = 10 ** rng.uniform(-2, 0) * np.array([5, 1, 1, 1, 1]) * rng.normal(size=5)
    index = rng.uniform(-1.5, 1.5, 5)
    delay = rng.uniform(0, 0.008, 5)
    phase = rng.uniform(0, 2 * np.pi, 5)
    number = rng.uniform()

    def change(freq, hour):
        ripple = np.cos(2 * np.pi * np.outer(delay, freq) + phase[:, None])
        shape = size[:, None] * (freq / 75) ** index[:, None] * (1 + 0.3 * ripple)
        return shape * history(np.linspace(hour, hour + 1, 32) / 9, number).mean()

    return change


def observed(seed, change):
    """An observation, with each spectrum an hour long, and the true curves at the sky's time."""
    once = [each for each in SMALL.sources if each.role != "validation"]
    again = [replace(each, name=f"{each.name}_again") for each in once]
    truth = jaxcal.simulate(replace(SMALL, sources=(*once, *again)), seed)
    observation = truth.observation
    names = [each.name for each in observation.sources]
    names.insert(len(again), "sky")

    def curves(freq, hour):
        return Curves(*(np.array(truth.curves(freq)) + change(freq, hour)))

    for hour, name in enumerate(names):
        part = observation[name]
        reflections = part.s11, observation.receiver.s11_at(part.freq)
        kelvin = calibrate(part.q, truth.curves(part.freq), *reflections)
        q = decalibrate(kelvin, curves(part.freq, hour), *reflections)
        observation = observation.replace(name, q=q, time=START + HOUR * np.array([hour, hour + 1]))
    return observation, np.array(curves(observation.sky.freq, len(again)))


def fitted(observation, seed, **settings):
    model = jaxcal.Model(observation, replace(SETTINGS, **settings))
    return jaxcal.fit(model, "laplace", seed=seed, sampler=SAMPLER)


def held(result, curves):
    """Whether the 95% interval holds the depth; the share of each curve at the sky's time."""
    sky = result.observation.sky
    low, high = result.posterior.quantiles("A", (0.025, 0.975))
    draws = np.array(result.calibration_draws.at(sky.time).curves(sky.freq))
    ends = np.quantile(draws, (0.025, 0.975), axis=1)
    inside = (ends[0] <= curves) & (curves <= ends[1])
    return [low <= SMALL.signal_parameters["A"] <= high, *inside.mean(axis=1)]


def coverage(options):
    scores = {}
    for seed in range(options.receivers):
        kind = list(HISTORIES)[seed % len(HISTORIES)]
        observation, curves = observed(seed, drifting(np.random.default_rng(seed), HISTORIES[kind]))
        result = fitted(observation, seed, drift="inferred", sky=options.sky)
        row = [*held(result, curves), result.drift.log_bayes_factor > 3]
        for group in (kind, "all"):
            scores.setdefault(group, []).append(row)
        if options.compare:
            steady = held(fitted(observation, seed, sky=options.sky), curves)
            scores.setdefault("all, taken as steady", []).append([*steady, 0])
        print(seed, kind, np.round(row, 2), round(time.process_time()), file=sys.stderr, flush=True)
    print(f"Held by the 95% interval: A, {', '.join(Curves._fields)}. Then drift detected.")
    for group, rows in scores.items():
        print(f"{group:21}{len(rows):4}", *(f"{share:5.0%}" for share in np.mean(rows, axis=0)))


def steady(options):
    rows = []
    for seed in range(options.receivers):
        observation, _ = observed(seed, lambda freq, hour: 0.0)
        fits = []
        for drift in ("inferred", "none"):
            model = jaxcal.Model(observation, replace(SETTINGS, drift=drift))
            fits.append(infer(model, jax.random.key(seed), sampler=SAMPLER))
        widths = [np.ptp(np.quantile(each.samples["A"], (0.16, 0.84))) for each in fits]
        rows.append([fits[0].log_evidence - fits[1].log_evidence, widths[0] / widths[1] - 1])
        print(seed, np.round(rows[-1], 2), round(time.process_time()), file=sys.stderr, flush=True)
    odds, growth = np.transpose(rows)
    print(f"{len(rows)} receivers. ln B > 0 in {np.mean(odds > 0):.1%}; at most {odds.max():.1f}.")
    print(f"The depth's error grows by {np.median(growth):.0%}; at most by {growth.max():.0%}.")


def chi2_per_bin(source, predicted):
    return np.mean(((source.q - predicted) ** 2 / source.variance)[np.isfinite(source.variance)])


def leda(options):
    """A source is left out by giving it no weight, so that the model keeps its shape."""
    run = jaxcal.read_run(Path(os.environ["JAXCAL_DATA"]) / "leda-255a/drift.toml")
    whole: Observation = run.observation
    names = [each.name for each in whole.sources]
    chosen = np.unique(np.linspace(0, len(names) - 1, options.left_out).round().astype(int))

    for drift in ("inferred", "none"):
        settings = replace(run.settings, drift=drift)
        model = jaxcal.Model(whole, settings)
        predicted = model.parts.forward.predict(*find_best(model, Job()).best)
        mean = np.mean([chi2_per_bin(whole[name], predicted[name]) for name in names])
        print(f"drift = {drift}. Mean χ² per bin at the best fit: {mean:.2f}")
        print("Left out: χ² per bin, and the rms miss in kelvin", flush=True)
        for name in (names[index] for index in chosen):
            source = whole[name]
            model = jaxcal.Model(whole.scale_noise({name: 1e6}), settings)
            best = find_best(model, Job()).best
            forward = model.parts.forward
            used = np.isfinite(source.variance)
            q = forward.predict(*best, [name])[name]
            reflections = source.s11[used], whole.receiver.s11_at(source.freq[used])
            curves = forward.calibration(*best).curves(source.freq[used])
            kelvin = (source.q - q)[used] * gain_and_offset(curves, *reflections)[0]
            chi2 = chi2_per_bin(source, q)
            print(f"  {name:12}{chi2:9.2f}{np.sqrt(np.mean(kelvin**2)):9.2f}", flush=True)


def main():
    parts = {part.__name__: part for part in (leda, coverage, steady)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=parts)
    parser.add_argument("--receivers", type=int, default=200)
    parser.add_argument("--left-out", type=int, default=14, help="how many sources, one at a time")
    parser.add_argument("--sky", choices=("joint", "isolated"), default="joint")
    parser.add_argument("--compare", action="store_true", help="also fit each as if steady")
    options = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    parts[options.part](options)


if __name__ == "__main__":
    main()
