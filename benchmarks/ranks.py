"""Simulation-based calibration: are the ranks of the true values uniform?

Each instrument is drawn from the prior, observed, and fitted under that same prior. If the
posterior is right, the share of it that lies below the truth is uniform (Talts et al. 2018).

    python benchmarks/ranks.py [--instruments 200] [--method nested] [--understate 1]
"""

import argparse
from dataclasses import replace

import jax
import numpy as np
from scipy import stats

import jaxcal
from jaxcal.data import Instrument
from jaxcal.physics import Curves, linlog

CURVES = {
    "t_ns": (1480.0, 60.0),
    "t_load": (300.0, 2.0),
    "t_unc": (180.0, 10.0),
    "t_cos": (0.0, 10.0),
    "t_sin": (0.0, 10.0),
}
FOREGROUND = (2300.0, 100.0)
SIGNAL = {"A": (0.05, 2.0), "nu0": (60.0, 90.0), "w": (1.0, 25.0), "tau": (1.0, 40.0)}
PRIORS = {k: {"mean": m, "sd": sd} for k, (m, sd) in (CURVES | {"foreground": FOREGROUND}).items()}


def orthonormal_linlog(freq, terms):
    columns, triangle = np.linalg.qr(linlog(freq, terms))
    return columns * np.sign(np.diag(triangle)) * np.sqrt(freq.size)


def draw_instrument(template, rng):
    def coefficients(mean, sd, terms):
        return rng.normal(mean * (np.arange(terms) == 0), sd)

    return replace(
        template,
        **{k: coefficients(*prior, len(getattr(template, k))) for k, prior in CURVES.items()},
        foreground=orthonormal_linlog,
        foreground_coefficients=coefficients(*FOREGROUND, template.foreground_terms),
        signal_parameters={name: rng.uniform(*limits) for name, limits in SIGNAL.items()},
    )


def ranks_of_one(template, index, method, sampler, understate):
    simulation = jaxcal.simulate(
        draw_instrument(template, np.random.default_rng([index, 1])), index
    )
    observation = simulation.observation
    for name, spectrum in observation.spectra.items():
        observation = observation.replace(name, variance=spectrum.variance / understate**2)
    settings = jaxcal.Settings(
        c_terms=template.c_terms,
        w_terms=template.w_terms,
        foreground_terms=template.foreground_terms,
    )
    model = jaxcal.Model(observation, settings, priors=PRIORS)
    result = jaxcal.fit(model, method, seed=index, sampler=sampler)
    posterior, truth = result.posterior, simulation.instrument.signal_parameters
    ranks = {name: posterior.weights @ (posterior[name] < value) for name, value in truth.items()}
    freq = np.array([70.0])
    pairs = zip(
        Curves._fields, result.calibration_draws.curves(freq), simulation.curves(freq), strict=True
    )
    return ranks | {name: np.mean(draws < true) for name, draws, true in pairs}


def uniformity(template, instruments, method="nested", sampler=None, understate=1.0):
    """For each quantity, the Kolmogorov–Smirnov p-values of its ranks and of their distance from ½.

    The first finds a bias, and the second a posterior of the wrong width.
    """
    rows = [ranks_of_one(template, i, method, sampler, understate) for i in range(instruments)]
    table = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    return {
        name: tuple(stats.kstest(x, "uniform").pvalue for x in (ranks, np.abs(2 * ranks - 1)))
        for name, ranks in table.items()
    }


def is_uniform(p_values, false_alarms=0.01):
    """The verdict on all the tests together, with Bonferroni's correction."""
    every = np.array(list(p_values.values()))
    return every.min() > false_alarms / every.size


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--instruments", type=int, default=200)
    parser.add_argument("--method", default="nested")
    parser.add_argument("--understate", type=float, default=1.0, help="true σ over stated σ")
    options = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    p_values = uniformity(
        Instrument(), options.instruments, options.method, None, options.understate
    )
    print("| Quantity | p, ranks | p, distance from ½ |\n|---|---|---|")
    for name, (plain, folded) in p_values.items():
        print(f"| {name} | {plain:.2g} | {folded:.2g} |")
    print("\nThe ranks are uniform." if is_uniform(p_values) else "\nThe ranks are NOT uniform.")


if __name__ == "__main__":
    main()
