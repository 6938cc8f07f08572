"""Are the errors and the detections honest on instruments that follow none of the fit's priors?

    python -m benchmarks.coverage [--family resonant] [--instruments 300] [--log FILE]

Each instrument of `awkward.py` is fitted with the orders, the noise and the cables all inferred.
As many again have no signal. With --log, each fit is kept as it ends, and a new run goes on.
"""

import argparse
from itertools import product
from pathlib import Path

import jax
import numpy as np

import jaxcal
from benchmarks import awkward
from benchmarks.logged import logged
from jaxcal.physics import Curves

LEVELS = (0.68, 0.95)
FULL = jaxcal.Settings(
    c_terms="auto", w_terms="auto", foreground_terms="auto", cables="inferred", noise="inferred"
)


def covered(simulation, result):
    """For each quantity, the share of its values inside each central interval."""
    freq = np.linspace(*simulation.instrument.band, 21)
    pairs = zip(
        Curves._fields, result.calibration_draws.curves(freq), simulation.curves(freq), strict=True
    )
    ranks = {name: np.mean(draws < true, axis=0) for name, draws, true in pairs}
    if result.signal is not None and simulation.instrument.signal is not None:
        true, posterior = simulation.signal(simulation.observation.sky.freq), result.posterior
        ranks["signal"] = np.mean(result.signal_draws < true, axis=0)[true < 0.02 * true.min()]
        for name, value in simulation.instrument.signal_parameters.items():
            ranks[name] = posterior.weights @ (posterior[name] < value)
    return {k: [np.mean(np.abs(2 * r - 1) < level) for level in LEVELS] for k, r in ranks.items()}


def trial(family, seed, with_signal, sound_cables):
    truth, observation = awkward.observe(family, seed, with_signal, sound_cables)
    result = jaxcal.fit(jaxcal.Model(observation, FULL), "laplace", seed=seed)
    return {
        "covered": covered(truth, result),
        "depth": result.parameters["A"] | {"true": truth.instrument.signal_parameters["A"]},
        "log_bayes_factor": result.detection.log_bayes_factor,
        "warnings": result.warnings,
    }


def report(rows):
    if found := [row for row in rows if row["with_signal"]]:
        print(f"| Of {len(found)} instruments | In the 68% interval | In the 95% |\n|---|---|---|")
        for name in found[0]["covered"]:
            shares = np.array([row["covered"][name] for row in found])
            pairs = zip(shares.mean(axis=0), shares.std(axis=0) / len(found) ** 0.5, strict=True)
            print(f"| {name} |", *(f"{100 * m:.1f} ± {100 * e:.1f} |" for m, e in pairs))
    for with_signal, label in ((True, "with a signal"), (False, "with no signal")):
        if values := [row["log_bayes_factor"] for row in rows if row["with_signal"] == with_signal]:
            print(
                f"Of {len(values)} skies {label}, ln B is over 3 in {sum(v > 3 for v in values)}; "
                f"its median is {np.median(values):.1f} and its largest {max(values):.1f}."
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--family", choices=awkward.FAMILIES, default="resonant")
    parser.add_argument("--instruments", type=int, default=300)
    parser.add_argument("--skies", choices=("both", "signal", "none"), default="both")
    parser.add_argument("--sound-cables", action="store_true", help="the same, with no faults")
    parser.add_argument("--log", type=Path)
    options = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    kinds = {"both": (True, False), "signal": (True,), "none": (False,)}[options.skies]
    common = {"family": options.family, "sound_cables": options.sound_cables}
    cases = (
        common | {"seed": seed, "with_signal": kind}
        for seed, kind in product(range(options.instruments), kinds)
    )
    report(logged(trial, cases, options.log))


if __name__ == "__main__":
    main()
