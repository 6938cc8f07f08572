"""Simulation-based calibration: are the ranks of the true values uniform?

Each instrument is drawn from the prior, observed, and fitted under that same prior. If the
posterior is right, the share of it that lies below the truth is uniform (Talts et al. 2018).

    python benchmarks/ranks.py [--instruments 200] [--method nested] [--understate 1] [--full]

With --full the orders, the noise and the cables' errors are inferred, and drawn from their priors.
"""

import argparse
import sys
from dataclasses import replace

import jax
import numpy as np
from scipy import stats

import jaxcal
from jaxcal.data import Instrument
from jaxcal.inference import fit_many
from jaxcal.physics import Curves, linlog

CURVES = {
    "t_ns": (1480.0, 60.0),
    "t_load": (300.0, 2.0),
    "t_unc": (180.0, 10.0),
    "t_cos": (0.0, 10.0),
    "t_sin": (0.0, 10.0),
}
FOREGROUND = (2300.0, 100.0)
SIGNAL = {"A": (0.0, 2.0), "nu0": (60.0, 90.0), "w": (1.0, 25.0), "tau": (1.0, 40.0)}
PRIORS = {k: {"mean": m, "sd": sd} for k, (m, sd) in (CURVES | {"foreground": FOREGROUND}).items()}
FREQ, AT_ONCE = np.array([70.0]), 250

FULL = jaxcal.Settings(
    c_terms="auto", w_terms="auto", foreground_terms="auto", cables="inferred", noise="inferred"
)
# The default amplitudes reach 10,000 K, where a draw is no receiver.
FULL_PRIORS = PRIORS | {
    f"{group}.{key}": limits
    for group in ("t_ns", "t_load", "t_unc", "t_cos_sin", "foreground")
    for key, limits in {"amplitude": (0.3, 50.0), "decay": (0.7, 3.0)}.items()
}
RANKED_HYPERPARAMETERS = (
    "foreground.decay",
    "cables.amplitude",
    "inferred_noise.level.open",
    "inferred_noise.level.sky",
    "inferred_noise.correlation.sky",
)
SMALLER = Instrument(
    channels=96,
    sky_channels=64,
    sources=[each for each in Instrument().sources if each.role != "validation"],
)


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


def plain_case(template, index, understate):
    """A model, its true signal, and its true curves at `FREQ`."""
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
    return model, simulation.instrument.signal_parameters, simulation.curves(FREQ)


def full_case(template, index, understate):
    """The same with every hyperparameter drawn too. Its truth includes some of them."""
    rng, observation = np.random.default_rng([index, 2]), jaxcal.simulate(template).observation
    model = jaxcal.Model(observation, FULL, priors=FULL_PRIORS)
    forward, point = model.parts.forward, model.prior.from_cube(rng.random(len(model.names)))
    linear = rng.normal(forward.means(), forward.widths(point))
    truth, noisy = dict(zip(model.names, point, strict=True)), forward.inputs(point, linear)
    for name, q in forward.predict(point, linear).items():
        shared, noise = truth.get(f"inferred_noise.correlation.{name}", 0.0), [rng.normal()]
        while len(noise) < q.size:
            noise.append(shared * noise[-1] + np.sqrt(1 - shared**2) * rng.normal())
        q = q + understate * np.sqrt(noisy[name].variance) * noise
        observation = observation.replace(name, q=q)
    ranked = {name: truth[name] for name in (*SIGNAL, *RANKED_HYPERPARAMETERS)}
    curves = model.calibration(point, linear).curves(FREQ)
    return jaxcal.Model(observation, FULL, priors=FULL_PRIORS), ranked, curves


def ranks_of(result, parameters, curves):
    posterior = result.posterior
    ranks = {name: posterior.weights @ (posterior[name] < x) for name, x in parameters.items()}
    pairs = zip(Curves._fields, result.calibration_draws.curves(FREQ), curves, strict=True)
    return ranks | {name: np.mean(draws < true) for name, draws, true in pairs}


def uniformity(
    template, instruments, method="nested", sampler=None, understate=1.0, case=plain_case, **options
):
    """For each quantity, the Kolmogorov–Smirnov p-values of its ranks and of their distance from ½.

    The first finds a bias, and the second a posterior of the wrong width.
    """
    rows = []
    for first in range(0, instruments, AT_ONCE):
        indices = range(first, min(first + AT_ONCE, instruments))
        models, *truths = zip(*(case(template, i, understate) for i in indices), strict=True)
        results = fit_many(models, method, seed=first, sampler=sampler, **options)
        rows += map(ranks_of, results, *truths)
        print(f"{len(rows)} fitted", file=sys.stderr)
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
    parser.add_argument("--full", action="store_true")
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    template, case = (SMALLER, full_case) if options.full else (Instrument(), plain_case)
    p_values = uniformity(
        template,
        options.instruments,
        options.method,
        None,
        options.understate,
        case,
        workers=options.workers,
    )
    print("| Quantity | p, ranks | p, distance from ½ |\n|---|---|---|")
    for name, (plain, folded) in p_values.items():
        print(f"| {name} | {plain:.2g} | {folded:.2g} |")
    print("\nThe ranks are uniform." if is_uniform(p_values) else "\nThe ranks are NOT uniform.")


if __name__ == "__main__":
    main()
