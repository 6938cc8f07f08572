"""Does ln Z scatter between seeds as much as its stated error says?

    JAXCAL_DATA=data python benchmarks/real_data/evidence.py [--seeds 100]

The fits are of the EDGES data. The isolated one is the hardest of the paper's.
"""

import argparse
import os
from itertools import product
from pathlib import Path

import jax
import numpy as np

import jaxcal
from jaxcal.inference import fit_many

PAPER = {"convention": "paper", "cables": "measured"}
FITS = {
    "calibration": ("calibration.toml", PAPER),
    "joint": ("joint.toml", PAPER),
    "isolated": (
        "joint.toml",
        PAPER | {"cables": "simulated", "sky": "isolated", "foreground_terms": 10},
    ),
    "full": ("full.toml", {}),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--fits", nargs="+", choices=FITS, default=list(FITS))
    parser.add_argument("--methods", nargs="+", default=["nested", "laplace"])
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    folder = Path(os.environ.get("JAXCAL_DATA", "")) / "edges-2015"
    if not folder.is_dir():
        parser.error("set JAXCAL_DATA to the folder that holds edges-2015: see `jaxcal data`")
    jax.config.update("jax_enable_x64", True)
    print("| Fit | Method | Mean | Stated error | Scatter |\n|---|---|---|---|---|")
    for name, method in product(options.fits, options.methods):
        run_file, keys = FITS[name]
        model = jaxcal.read_run(folder / run_file, {f"model.{k}": keys[k] for k in keys}).model()
        fits = fit_many([model] * options.seeds, method, workers=options.workers)
        values, errors = np.transpose([(fit.log_evidence, fit.log_evidence_error) for fit in fits])
        scatter = values.std(ddof=1)
        print(
            f"| {name} | {method} | {values.mean():.3f} | {np.sqrt(np.mean(errors**2)):.4f} "
            f"| {scatter:.4f} ± {scatter / (2 * options.seeds) ** 0.5:.4f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
