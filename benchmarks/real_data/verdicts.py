"""The figures of docs/edges-verdict.md: the EDGES data with the sky's errors inferred.

    JAXCAL_DATA=data python benchmarks/real_data/verdicts.py [--runs full figure1] [--seeds 1]

The sinusoid of Hills et al. (2018) is also fitted by least squares, with none of jaxcal's model.
"""

import argparse
import os
import resource
import time
from pathlib import Path

import jax
import numpy as np

import jaxcal


def sinusoid(sky):
    """Six powers of frequency from −2.5 up, and one sine wave of the best period."""
    used = np.isfinite(sky.variance)
    freq = np.asarray(sky.freq)[used]
    kelvin = np.asarray(sky.temperature)[used]
    powers = (freq[:, None] / 75) ** (np.arange(6) - 2.5)
    fits = []
    for period in np.arange(5, 20, 0.02):
        phase = 2 * np.pi * freq / period
        design = np.column_stack([powers, np.sin(phase), np.cos(phase)])
        terms = np.linalg.lstsq(design, kelvin)[0]
        fits.append((np.std(kelvin - design @ terms), period, np.hypot(*terms[-2:])))
    print("Sinusoid: residuals {:.3f} K rms, period {:.2f} MHz, {:.3f} K".format(*min(fits)))


def verdict(file, keys, seed):
    started = time.process_time()
    model = jaxcal.read_run(file, {"model.sky_errors": "inferred"} | keys).model()
    result = jaxcal.fit(model, "laplace", seed=seed)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"\n{file.name}, seed {seed}: {time.process_time() - started:.0f} CPU-s, {peak:.1f} GB")
    print(f"ln B = {result.detection.log_bayes_factor:.2f}", end=" ")
    print(f"± {result.detection.log_bayes_factor_error:.2f}; A = {result.parameters['A']}")
    for each in result.hypotheses:
        period = each.parameters.get("period", {}).get("q50", np.nan)
        print(
            f"| {each.name} | {each.signal} | {each.log_evidence:.1f} | {each.probability:.3f} "
            f"| {each.error_rms_k:.3f} K | {period:.1f} MHz |"
        )
    print(*result.verdict(), *result.warnings, sep="\n", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", nargs="*", default=["full", "figure1"])
    parser.add_argument("--seeds", type=int, default=1)
    options = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    folder = Path(os.environ["JAXCAL_DATA"], "edges-2015")
    sinusoid(jaxcal.read_run(folder / "figure1.toml").observation.sky)
    inferred = {"model.foreground": "linlog", "model.foreground_terms": "auto"}
    keys = {"full": {}, "figure1": inferred | {"model.noise": "inferred"}}
    for name in options.runs:
        for seed in range(options.seeds):
            verdict(folder / f"{name}.toml", keys[name], seed)


if __name__ == "__main__":
    main()
