"""Do several instruments combine as they should, and is a signal's likelihood that of a refit?

    python -m benchmarks.instruments [pairs] [cost] [refits] [--pairs 200] [--inferred KEY ...]

Each sky has a random power law whose index runs, which no foreground series holds exactly. After
--inferred, name what the pairs infer: noise, foreground_terms or both.
"""

import argparse
import sys
import time

import jax
import numpy as np
from scipy import stats
from scipy.special import logsumexp

import jaxcal
from jaxcal.inference import signal_likelihood
from jaxcal.physics import flattened_gaussian

SAMPLER = jaxcal.Sampler(importance_samples=1024)
INFERRED = {"noise": "inferred", "foreground_terms": "auto"}
BANDS = ((50, 100), (55, 110))
# Name → the settings, the number of channels, and the size in kelvin of a standing wave.
REFITS = {
    "inferred": (INFERRED, 48, 0.0),
    "sky_errors": ({"sky_errors": "inferred"}, 48, 0.03),
    "long": ({"noise": "inferred"}, 600, 0.0),
    "physical": ({"foreground": "physical"}, 48, 0.0),
}


def observe(rng, signal, band=BANDS[0], channels=48, wave=0.0):
    """A sky in kelvin, whose noise is worth 20 mK in each of 48 channels."""
    freq = np.linspace(*band, channels)
    log = np.log(freq / 75)
    foreground = rng.uniform(1500, 2000) * np.exp(log * (rng.normal(-2.5, 0.03) - 0.02 * log))
    sigma = 0.02 * np.sqrt(channels / 48)
    kelvin = foreground + flattened_gaussian(freq, *signal) + rng.normal(0, sigma, channels)
    kelvin += wave * np.sin(2 * np.pi * freq / 12.5)
    return jaxcal.Observation(sky=jaxcal.CalibratedSky(freq, kelvin, sigma**2))


def fit_together(rng, signal, bands, settings):
    models = {
        f"instrument {i}": jaxcal.Model(observe(rng, signal, band), settings)
        for i, band in enumerate(bands)
    }
    return jaxcal.fit(jaxcal.combine(models), "laplace", sampler=SAMPLER)


def error(result):
    return np.ptp(result.posterior.quantiles("A", (0.16, 0.84))) / 2


def pairs(count, inferred):
    settings = jaxcal.Settings(likelihood="direct", **{key: INFERRED[key] for key in inferred})
    rows = []
    for seed in range(count):
        rng = np.random.default_rng(seed)
        signal = rng.uniform((0.3, 72, 12, 3), (0.7, 84, 22, 10))
        result = fit_together(rng, signal, BANDS, settings)
        expected = sum(error(each) ** -2 for each in result.instruments.values()) ** -0.5
        rank = result.posterior.weights @ (result.posterior["A"] < signal[0])
        rows.append((result.tension.p_value, error(result) / expected, abs(2 * rank - 1)))
        print(seed, repr(result.tension), round(time.process_time()), file=sys.stderr, flush=True)
        if (seed + 1) % 10 and seed + 1 < count:
            continue
        p_values, ratios, levels = np.array(rows).T
        shares = ", ".join(
            f"{np.mean(p_values < x):.1%} under {x}" for x in (0.01, 0.05, 0.5, 0.95)
        )
        uniform = stats.kstest(p_values, "uniform").pvalue
        print(
            f"{len(rows)} pairs: p is {shares} (KS p = {uniform:.2g}); "
            f"joint error over the inverse-variance one {np.median(ratios):.2f}; the 68% and 95% "
            f"intervals hold A in {np.mean(levels < 0.68):.1%} and {np.mean(levels < 0.95):.1%}",
            flush=True,
        )


def cost():
    settings = jaxcal.Settings(likelihood="direct")
    for count in (2, 4, 8):
        for seed in range(2):  # The first compiles.
            start = time.process_time()
            rng = np.random.default_rng(seed)
            result = fit_together(rng, (0.5, 78, 19, 7), BANDS[:1] * count, settings)
        seconds = time.process_time() - start
        scaled = 1e3 * error(result) * np.sqrt(count)
        print(f"{count} instruments: {seconds:.2f} CPU-s; √N σ(A) = {scaled:.1f} mK", flush=True)


def integrated(likelihood, model, result):
    """ln B from the likelihood, by importance sampling about a refit's posterior."""
    forward = model.parts.forward
    prior = model.prior.subset(np.arange(len(model.names))[forward.signal_span])
    normal = np.asarray(prior.to_normal(result.posterior.values[:, forward.signal_span]))
    proposal = stats.multivariate_t(normal.mean(axis=0), np.cov(normal.T), df=3, seed=0)
    normal = proposal.rvs(4096)
    values = np.asarray(prior.from_normal(np.clip(normal, -6, 6)))
    terms = np.asarray(likelihood(forward.signal_model.curves(likelihood.freq, values)))
    terms = terms + stats.norm.logpdf(normal).sum(axis=1) - proposal.logpdf(normal)
    return logsumexp(terms) - np.log(len(terms))


def refits(names):
    for name in names:
        keys, channels, wave = REFITS[name]
        for depth in (0.5, 0.15, 0.0):
            sky = observe(np.random.default_rng(0), (depth, 78, 19, 7), BANDS[0], channels, wave)
            likelihood = None
            for family in ("flattened_gaussian", "gaussian"):
                model = jaxcal.Model(sky, jaxcal.Settings(signal=family, **keys))
                result = jaxcal.fit(model, "laplace", sampler=SAMPLER)
                likelihood = likelihood or signal_likelihood(model, result)
                found = result.detection
                print(
                    f"{name}, {depth} K, {family}: refit {found.log_bayes_factor:.2f} ± "
                    f"{found.log_bayes_factor_error:.2f}, from the likelihood "
                    f"{integrated(likelihood, model, result):.2f}; {likelihood}",
                    flush=True,
                )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["pairs", "cost", "refits"])
    parser.add_argument("--pairs", type=int, default=200)
    parser.add_argument("--inferred", nargs="+", choices=INFERRED, default=[])
    parser.add_argument("--refits", nargs="+", choices=REFITS, default=list(REFITS))
    options = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    if "pairs" in options.parts:
        pairs(options.pairs, options.inferred)
    if "cost" in options.parts:
        cost()
    if "refits" in options.parts:
        refits(options.refits)
