"""Does ln Z from nested sampling scatter between seeds as much as its stated error says?

    JAXCAL_DATA=data python benchmarks/evidence.py [--seeds 100]

The fits are of the EDGES data, in the paper's convention. The last is the hardest of the paper's.
"""

import argparse
import os
from pathlib import Path

import jax
import numpy as np

import jaxcal

FITS = {
    "Calibration": ("calibration.toml", {"cables": "measured"}),
    "Joint": ("joint.toml", {"cables": "measured"}),
    "Isolated, 10 foreground terms": (
        "joint.toml",
        {"cables": "simulated", "sky": "isolated", "foreground_terms": 10},
    ),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=100)
    seeds = parser.parse_args().seeds
    folder = Path(os.environ.get("JAXCAL_DATA", "")) / "edges-2015"
    if not folder.is_dir():
        parser.error("set JAXCAL_DATA to the folder that holds edges-2015: see `jaxcal data`")
    jax.config.update("jax_enable_x64", True)
    print("| Fit | Stated error | Scatter | Mean less Laplace's |\n|---|---|---|---|")
    for name, (run_file, keys) in FITS.items():
        overrides = {f"model.{k}": v for k, v in (keys | {"convention": "paper"}).items()}
        model = jaxcal.read_run(folder / run_file, overrides).model()
        fits = (jaxcal.fit(model, seed=seed) for seed in range(seeds))
        values, errors = np.transpose([(fit.log_evidence, fit.log_evidence_error) for fit in fits])
        scatter, laplace = values.std(ddof=1), jaxcal.fit(model, "laplace")
        error = np.hypot(scatter / seeds**0.5, laplace.log_evidence_error)
        print(
            f"| {name} | {errors.mean():.3f} | {scatter:.3f} ± {scatter / (2 * seeds) ** 0.5:.3f} "
            f"| {values.mean() - laplace.log_evidence:+.3f} ± {error:.3f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
