"""How often does jaxcal claim a signal that is not there, and what does caution cost?

    python -m benchmarks.false_alarms [--parts alarms,found,coverage,power] [--skies 500]

Each sky of `faulty_skies.py` is fitted with the orders and the noise inferred, with and without
`sky_errors`. Odd pairs of seeds take the high band. With --log, a new run goes on from the last.
"""

import argparse
import time
from functools import partial
from itertools import product
from pathlib import Path

import jax
import numpy as np

import jaxcal
from benchmarks import faulty_skies
from benchmarks.logged import logged
from jaxcal.inference import infer

KEYS = ("none", "inferred")
DEPTHS = (0.05, 0.1, 0.2, 0.4, 0.8, 1.6)


def case_of(part, seed, family):
    """The family, the depth and the shape of one sky."""
    if part == "power":
        return (
            "sound",
            DEPTHS[seed % len(DEPTHS)],
            ("flattened_gaussian", "gaussian")[seed // 6 % 2],
        )
    return "sound" if part == "found" else family, 0.5 * (part != "alarms"), "flattened_gaussian"


def trial(part, seed, family, joint, samples):
    family, depth, shape = case_of(part, seed, family)
    band = "high" if seed // 4 % 2 and part != "power" else "low"
    observation, name = faulty_skies.observe(family, seed, band, depth, shape, joint)
    scale = faulty_skies.scale_of(band)
    row = {"fault": name, "band": band, "depth": depth, "shape": shape}
    for key in KEYS:
        orders = dict.fromkeys(("c_terms", "w_terms", "foreground_terms"), "auto")
        settings = jaxcal.Settings(**orders, noise="inferred", signal=shape, sky_errors=key)
        model = jaxcal.Model(observation, settings, priors={"A": [0, 2 * scale]})
        started = time.process_time()
        sampler = jaxcal.Sampler(importance_samples=samples)
        found = jax.device_get(infer(model, jax.random.key(seed), sampler=sampler))
        depths = found.samples["A"] / scale
        row[key] = {
            "log_bayes_factor": float(found.log_bayes_factor),
            "error": float(found.log_bayes_factor_error),
            "converged": bool(found.converged),
            "rank": float(np.mean(depths < depth)),
            "width": float(np.ptp(np.quantile(depths, (0.16, 0.84)))),
            "seconds": time.process_time() - started,
        }
    return row


def report(rows):
    def column(part, key, field, **where):
        chosen = (r for r in rows if r["part"] == part and where.items() <= r.items())
        return np.array([row[key][field] for row in chosen])

    for key in KEYS:
        seconds = np.median([row[key]["seconds"] for row in rows])
        print(f'sky_errors = "{key}": {seconds:.1f} CPU-s a fit')
        for part in ("alarms", "found", "coverage"):
            odds = column(part, key, "log_bayes_factor")
            if not odds.size:
                continue
            print(f"  {part}: ln B > 3 in {np.sum(odds > 3)} of {odds.size}, to {odds.max():.1f}")
            print(f"    not converged: {np.sum(~column(part, key, 'converged'))}")
            if part != "alarms":
                distance = abs(2 * column(part, key, "rank") - 1)
                held = f"{np.mean(distance < 0.68):.0%} and {np.mean(distance < 0.95):.0%}"
                ratio = np.median(column(part, key, "width") / column(part, "none", "width"))
                print(f"    the intervals hold {held}, and are {ratio:.2f} times as wide")
        for shape in sorted({row["shape"] for row in rows if row["part"] == "power"}):
            print(f"  found, {shape}:")
            for depth in DEPTHS:
                odds = column("power", key, "log_bayes_factor", shape=shape, depth=depth)
                print(f"    {depth} K: {np.sum(odds > 3)} of {odds.size}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--parts", default="alarms,found,coverage,power")
    parser.add_argument("--family", choices=("waves", "hardware", "echo"), default="hardware")
    parser.add_argument("--skies", type=int, default=500, help="for each part")
    parser.add_argument("--samples", type=int, default=8192, help="importance samples")
    parser.add_argument("--joint", action="store_true", help="fit the calibration too")
    parser.add_argument("--log", type=Path)
    options = parser.parse_args()
    if options.family == "echo" and not options.joint:
        parser.error("an echo in the antenna's reflection needs --joint")
    jax.config.update("jax_enable_x64", True)
    common = {"family": options.family, "joint": options.joint}
    cases = (
        common | {"part": part, "seed": seed}
        for seed, part in product(range(options.skies), options.parts.split(","))
    )
    report(logged(partial(trial, samples=options.samples), cases, options.log))


if __name__ == "__main__":
    main()
