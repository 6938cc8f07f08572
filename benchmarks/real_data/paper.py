"""Every number and figure of docs/paper.md.

    JAXCAL_DATA=data python benchmarks/real_data/paper.py [SECTION ...] [--seeds 30]

JAXCAL_DATA is the folder that holds edges-2015. Tables are printed as Markdown. Fits use the
Laplace method and seed 0 unless a table says otherwise, and ± is the scatter between cable seeds.
"""

import argparse
import functools
import os
import warnings
from dataclasses import replace
from pathlib import Path

import jax
import matplotlib.pyplot as plt
import numpy as np

import jaxcal
from jaxcal import plot
from jaxcal.errors import InputWarning
from jaxcal.inference import maximum_likelihood

SOURCES = ("ambient", "hot_load", "open", "short")
SIGNAL = ("A", "nu0", "w", "tau")
FOREGROUND_TERMS = range(4, 11)
# With no signal the posterior is Gaussian, and these few samples give ln Z to 0.02.
QUICK = jaxcal.Sampler(importance_samples=512)


def folder():
    return Path(os.environ["JAXCAL_DATA"]) / "edges-2015"


def model(name, systematics=(), **settings):
    keys = {f"model.{key}": value for key, value in settings.items()}
    run = jaxcal.read_run(folder() / f"{name}.toml", keys)
    return jaxcal.Model(run.observation, run.settings, priors=run.priors, systematics=systematics)


def laplace(model, sampler=None):
    return jaxcal.fit(model, "laplace", sampler=sampler)


def table(title, header, rows):
    print(f"\n{title}\n\n| {' | '.join(map(str, header))} |\n{'|---' * len(header)}|")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |".replace("-", "−"), flush=True)


def spread(values, digits=1):
    return f"{np.mean(values):.{digits}f} ± {np.std(values, ddof=1):.{digits}f}"


def interval(result, name, digits=2):
    low, median, high = result.posterior.quantiles(name)
    return f"{median:.{digits}f} [{low:.{digits}f}, {high:.{digits}f}]"


def chi2(result, names):
    return ", ".join(f"{result.chi2_per_bin[name]:.2f}" for name in names)


def rms(values):
    return np.sqrt(np.nanmean(np.square(values)))


def misfit(calibration, observation, name):
    source = observation[name]
    return rms((source.q - calibration.predict(observation, name)) / np.sqrt(source.variance))


def save(axes, name, options):
    options.images.mkdir(parents=True, exist_ok=True)
    np.ravel(axes)[0].figure.savefig(options.images / f"{name}.png", dpi=80)
    plt.close("all")


def published_sky():
    keys = {"sky.spectrum": "spe0.txt", "band.min_mhz": 50, "band.max_mhz": 100}
    return jaxcal.read_run(folder() / "figure1.toml", keys).observation.sky


def noise(options):
    observation = jaxcal.read_run(folder() / "joint.toml").observation
    sky, used = observation.sky, np.isfinite(observation.sky.variance)
    smooth = np.polynomial.Legendre.fit(sky.freq[used], sky.q[used], 24)
    laboratory = np.concatenate([source.variance for source in observation.sources])
    rows = [
        ("Laboratory, mean of all bins", np.sqrt(laboratory.sum()) / laboratory.size),
        ("Sky, mean of all bins", np.sqrt(sky.variance[used].sum()) / used.sum()),
        ("Sky, scatter about 25 terms", np.std(sky.q[used] - smooth(sky.freq[used]))),
    ]
    table("Noise in q", ("", "σ"), [(label, f"{value:.3g}") for label, value in rows])


def likelihoods(options):
    observation = jaxcal.read_run(folder() / "joint.toml").observation
    with warnings.catch_warnings():
        # The smoothed spectra are correlated, which the unweighted iterative solution ignores.
        warnings.simplefilter("ignore", InputWarning)
        legacy = jaxcal.read_run(folder() / "legacy.toml").observation
    measured = functools.partial(model, "calibration", cables="measured")
    calibrations = {
        "Iterative, smoothed spectra": jaxcal.model.iterative_solution(legacy, 6, 5),
        "Iterative, 32 channels a bin": jaxcal.model.iterative_solution(observation, 6, 5),
        "Empirical variance": maximum_likelihood(measured()),
        "Constant variance": maximum_likelihood(measured(variance="constant")),
        "Cables downweighted": maximum_likelihood(measured(cables="downweighted")),
    }
    freq, scale, weight = np.loadtxt(folder() / "specal.txt", usecols=(1, 6, 16)).T
    published, rows, five_terms = published_sky(), [], {}
    for label, calibration in calibrations.items():
        five, seven = (
            laplace(
                jaxcal.Model(
                    observation, jaxcal.Settings(foreground_terms=n), calibration=calibration
                )
            )
            for n in (5, 7)
        )
        five_terms[label] = five
        t_ns = calibration.curves(freq[weight > 0]).t_ns / (1000 * scale[weight > 0]) - 1
        sky = jaxcal.apply(five, observation.sky).temperature - published.temperature
        rows.append(
            (
                label,
                f"{100 * abs(t_ns).max():.3f}",
                ", ".join(f"{misfit(calibration, observation, name):.2f}" for name in SOURCES),
                f"{rms(sky):.2f}",
                *(f"{result.best_fit['A']:.2f}" for result in (five, seven)),
            )
        )
    header = ("Calibration", "Largest ΔT_NS [%]", "Residuals [σ]", "ΔT_sky rms [K]")
    table("Against the published calibration", (*header, "A, 5 terms", "A, 7 terms"), rows)
    _, axes = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
    plot.recalibrated_sky(five_terms, published, ax=axes[0])
    best_only = {k: replace(v, signal_draws=None, log_evidence=None) for k, v in five_terms.items()}
    plot.signal(best_only, ax=axes[1]).get_legend().remove()
    save(axes, "paper-likelihoods", options)


def noise_waves(options):
    rows = []
    for w in (4, 5, 6, 7, 9, 12):
        five, seven = (
            jaxcal.fit(model("joint", w_terms=w, foreground_terms=n), "iterative") for n in (5, 7)
        )
        amplitudes = (f"{result.best_fit['A']:.2f}" for result in (five, seven))
        rows.append((w, chi2(seven, ("open", "short")), *amplitudes))
    header = ("w_terms", "χ² open, short", "A, 5 terms", "A, 7 terms")
    table("Iterative solutions of the measured cables", header, rows)


def evidence(options):
    @functools.cache
    def log_evidence(c, w, simulated_with, convention):
        keys = {"c_terms": c, "w_terms": w, "convention": convention}
        keys["cables_simulated_with"] = list(simulated_with)
        models = (model("calibration", cables_seed=s, **keys) for s in range(options.seeds))
        return np.array([laplace(each, QUICK).log_evidence for each in models])

    everything = [(6, 4), (6, 6), *((c, 5) for c in range(3, 10))]
    near = [(c, 5) for c in range(5, 9)]
    for simulated_with, convention, orders in (
        ((6, 5), "paper", everything),
        ((8, 5), "paper", near),
        ((5, 5), "paper", near),
        ((6, 5), "normalised", [(4, 5), *near]),
    ):
        values = np.array([log_evidence(*order, simulated_with, convention) for order in orders])
        values -= log_evidence(6, 5, simulated_with, convention)
        rows = [
            (order, spread(row), f"{row[0]:.1f}", np.sum(values.argmax(axis=0) == i))
            for i, (order, row) in enumerate(zip(orders, values, strict=True))
        ]
        title = f"ln Z less that of (6, 5); cables from {simulated_with}, {convention} convention"
        table(title, ("c, w", f"{options.seeds} seeds", "Seed 0", "Wins"), rows)
    print("\nln Z of (6, 5):", spread(log_evidence(6, 5, (6, 5), "paper")))


def widths(options):
    result = laplace(model("calibration", convention="paper"))
    observation = jaxcal.read_run(folder() / "joint.toml").observation
    freq = observation["open"].freq
    best, draws = result.calibration.curves(freq), result.calibration_draws.curves(freq)
    rows = [
        (name, f"{np.median(d.std(0)):.2g}", f"{np.median(100 * d.std(0) / abs(b)):.2g}")
        for name, b, d in zip(best._fields, best, draws, strict=True)
    ]
    sky = jaxcal.apply(result, observation.sky)
    percent = 100 * sky.calibration_sd / sky.temperature
    rows.append(("sky", f"{np.nanmedian(sky.calibration_sd):.2g}", f"{np.nanmedian(percent):.2g}"))
    table("Median posterior width over the band", ("Curve", "K", "%"), rows)


def amplitudes(options):
    seeds, rows, panels = range(min(options.seeds, 3)), [], {}
    for terms in FOREGROUND_TERMS:
        keys = {"convention": "paper", "foreground_terms": terms}
        fits = {
            sky: [laplace(model("joint", sky=sky, cables_seed=s, **keys)) for s in seeds]
            for sky in ("joint", "isolated")
        }
        first = {sky: results[0] for sky, results in fits.items()}
        medians = [[r.parameters["A"]["q50"] for r in results] for results in fits.values()]
        rows.append(
            (
                terms,
                *(spread(values, 3) for values in medians),
                *(interval(result, "A", 3) for result in first.values()),
                *(chi2(result, ["sky"]) for result in first.values()),
            )
        )
        panels[f"{terms} terms"] = {k: replace(v, log_evidence=None) for k, v in first.items()}
    header = ("Terms", "Joint", "Isolated", "Joint, seed 0", "Isolated, seed 0", "Sky χ²", "same")
    table(f"Median A over {len(seeds)} seeds, paper convention", header, rows)
    save(plot.signal_panels(panels), "paper-signals", options)


def samplers(options):
    fitted = model("joint", convention="paper")
    results = {method: jaxcal.fit(fitted, method) for method in ("nested", "laplace", "nuts")}
    rows = [
        (
            method,
            interval(result, "A", 3),
            *(interval(result, name) for name in SIGNAL[1:]),
            f"{result.log_evidence:.2f} ± {result.log_evidence_error:.2f}"
            if method != "nuts"
            else "",
        )
        for method, result in results.items()
    ]
    table("The joint fit, paper convention", ("Method", *SIGNAL, "ln Z"), rows)
    quantiles = np.array([[r.posterior.quantiles(n) for n in SIGNAL] for r in results.values()])
    sigma = (quantiles[..., 2] - quantiles[..., 0]).mean(axis=0) / 2
    print(f"\nLargest difference: {(np.ptp(quantiles, axis=0) / sigma[:, None]).max():.2f}σ")


def foregrounds(options):
    fits = {
        terms: [
            laplace(model("joint", convention=convention, foreground_terms=terms))
            for convention in ("paper", "normalised")
        ]
        for terms in range(4, 13)
    }
    rows = []
    for terms, results in fits.items():
        gains = (a.log_evidence - b.log_evidence for a, b in zip(results, fits[7], strict=True))
        default = results[1]
        total = sum(np.nansum(default.residuals(name) ** 2) for name in default.predicted)
        rows.append((terms, *(f"{x:.1f}" for x in gains), f"{total:.1f}", interval(default, "A")))
    header = ("Terms", "Flat priors", "Default priors", "Total χ²", "A, default priors")
    table("ln Z less that of 7 terms", header, rows)


def figure1(options):
    rows = []
    for signal in ("flattened_gaussian", "none"):
        result = laplace(model("figure1", signal=signal))
        residual = result.residuals("sky") * np.sqrt(result.observation.sky.variance)
        best = ", ".join(f"{name} = {value:.3f}" for name, value in result.best_fit.items())
        rows.append((signal, best, f"{1e3 * rms(residual):.1f}"))
    table("The published spectrum", ("Signal", "Best fit", "rms [mK]"), rows)


PAPER = (noise, likelihoods, noise_waves, evidence, widths, amplitudes, samplers, foregrounds)
SECTIONS = {each.__name__: each for each in (*PAPER, figure1)}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; default all")
    parser.add_argument("--seeds", type=int, default=30, help="realisations of simulated cables")
    parser.add_argument("--images", type=Path, default=Path(__file__).parents[2] / "docs/images")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"no section {', '.join(sorted(unknown))}; choose from {', '.join(SECTIONS)}")
    if options.seeds < 2:
        parser.error("a scatter needs at least two seeds")
    if "JAXCAL_DATA" not in os.environ or not folder().is_dir():
        parser.error("set JAXCAL_DATA to the folder that holds edges-2015: see `jaxcal data`")
    jax.config.update("jax_enable_x64", True)
    plt.switch_backend("Agg")
    for name in options.sections or SECTIONS:
        print(f"\n## {name}", flush=True)
        SECTIONS[name](options)
        # Each section compiles shapes of its own, which would otherwise pile up in memory.
        jax.clear_caches()


if __name__ == "__main__":
    main()
