"""Every number and the figure of docs/real-cables.md: what the choices made by hand are worth.

    JAXCAL_DATA=data python benchmarks/real_data/choices.py [--method nested] [--images docs/images]

The exit status is 1 unless "auto" orders fit the measured cables to the noise, and gain what they
should over six and five terms.
"""

import argparse
import os
import sys
from dataclasses import replace
from pathlib import Path

import jax
import matplotlib.pyplot as plt
import numpy as np
from paper import SOURCES, chi2, folder, interval, model, rms, save, table

import jaxcal
from jaxcal import plot
from jaxcal.systematics import ReflectionError

LARGEST_CHI2, LEAST_GAIN = 1.15, 1480
AUTO = {"c_terms": "auto", "w_terms": "auto"}
LABORATORY = {
    "6 and 5 terms": {"cables": "measured"},
    "6 and 5 terms, inferred cables": {"cables": "inferred"},
    "auto": {"cables": "measured", **AUTO},
    "auto, inferred cables": {"cables": "inferred", **AUTO},
}
SKY = {
    "joint.toml": ("joint", {}),
    "with inferred cables": ("joint", {"cables": "inferred"}),
    "with inferred noise": ("joint", {"noise": "inferred"}),
    "full.toml with the stated noise": ("full", {"noise": "stated"}),
    "full.toml": ("full", {}),
}


def odds(detection):
    return f"{detection.log_bayes_factor:.1f} ± {detection.log_bayes_factor_error:.2f}"


def laboratory(method):
    fits = {k: jaxcal.fit(model("calibration", **v), method) for k, v in LABORATORY.items()}
    gains = {k: r.log_evidence - fits["6 and 5 terms"].log_evidence for k, r in fits.items()}
    rows = [(k, chi2(r, SOURCES), f"{gains[k]:.1f}") for k, r in fits.items()]
    table("The laboratory alone", ("Model", "χ² per bin", "Gain in ln Z"), rows)
    passed = max(fits["auto"].chi2_per_bin.values()) < LARGEST_CHI2 and gains["auto"] >= LEAST_GAIN
    print(f"\nχ² under {LARGEST_CHI2} and a gain of {LEAST_GAIN}: {'met' if passed else 'MISSED'}")
    return fits, passed


def sky(method):
    fits = {k: jaxcal.fit(model(name, **keys), method) for k, (name, keys) in SKY.items()}
    antenna = ReflectionError("sky", 1e-4, 5, name="antenna")
    fits["with 1e-4 in the antenna over 5 MHz"] = jaxcal.fit(model("full", [antenna]), method)
    rows = [
        (
            label,
            interval(result, "A", 3),
            *(interval(result, name) for name in ("nu0", "w")),
            odds(result.detection),
            chi2(result, ["sky"]),
            f"{result.noise_factor['sky']:.2f}",
            f"{result.noise_correlation.get('sky', 0):.2f}",
        )
        for label, result in fits.items()
    ]
    header = ("Model", "A", "nu0", "w", "ln B", "Sky χ²", "Noise factor", "Correlation")
    table("With the sky", header, rows)
    for label, result in fits.items():
        print(label, result.detection, *result.warnings, sep="\n  ")
    return fits


def budget(found):
    rows = [
        (
            found.inputs[i],
            "assumed" if found.assumed[i] else "fitted",
            f"{1e3 * rms(found.spectrum[i]):.0f}",
            f"{1e3 * found.parameters[i, 0]:.0f}",
        )
        for i in np.lexsort((-found.parameters[:, 0], found.assumed))
    ]
    table("Error budget of full.toml, in mK", ("Input", "", "Spectrum", "A"), rows)


def draw(calibrations, skies, options):
    _, axes = plt.subplots(1, 2, figsize=(11, 3.4), layout="constrained")
    for label, key in (("6 and 5 terms", "6 and 5 terms"), ("inferred orders", "auto")):
        result = calibrations[key]
        freq = result.observation["open"].freq
        axes[0].plot(freq, result.residuals("open"), linewidth=0.9, label=label)
    axes[0].set(xlabel="Frequency [MHz]", ylabel="Residual of the open cable [σ]")
    axes[0].legend(frameon=False)
    shown = {"chosen by hand": skies["joint.toml"], "inferred": skies["full.toml"]}
    plot.signal({k: replace(v, log_evidence=None) for k, v in shown.items()}, ax=axes[1])
    save(axes, "cables-fits", options)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--method", choices=("laplace", "nested"), default="laplace")
    parser.add_argument("--images", type=Path, default=Path(__file__).parents[2] / "docs/images")
    options = parser.parse_args()
    if "JAXCAL_DATA" not in os.environ or not folder().is_dir():
        parser.error("set JAXCAL_DATA to the folder that holds edges-2015: see `jaxcal data`")
    jax.config.update("jax_enable_x64", True)
    plt.switch_backend("Agg")
    calibrations, passed = laboratory(options.method)
    skies = sky(options.method)
    budget(skies["full.toml"].budget)
    draw(calibrations, skies, options)
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
