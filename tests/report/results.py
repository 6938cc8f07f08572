"""Results made by hand around a simulation's truth, so that what a figure should show is known."""

from dataclasses import replace

import numpy as np

from jaxcal._arrays import changed
from jaxcal.data import Instrument, simulate
from jaxcal.data.measurements import CalibratedSky
from jaxcal.data.observation import Observation
from jaxcal.inference import Detection, ErrorBudget, HypothesisResult, Posterior, Result
from jaxcal.model.calibration import Calibration
from jaxcal.physics import Curves, flattened_gaussian

HOSTILE = (
    "<script>document.title='run'</script>",
    '"><img src=x onerror=alert(1)>',
    r"$\frac{$ & {{ 7*7 }}",
    "_hot 热负载",
    "</text></svg><b>",
)
SIGNAL = {"A": (0.5, 0.02), "nu0": (78.0, 0.1), "w": (19.0, 0.2), "tau": (7.0, 0.5)}
# The standard deviation of each curve's constant term; its other terms are exact.
CURVE_SD = Curves(0.5, 0.02, 0.1, 0.2, 0.3)
DRAWS = 4000


def instrument_named(names):
    default = Instrument()
    specs = [replace(default.sources[i % 5], name=name) for i, name in enumerate(names)]
    return replace(default, sources=tuple(specs))


def joint(instrument=None, seed=0, extra_names=()):
    instrument = instrument or Instrument()
    observation = simulate(instrument, seed).observation
    exact = simulate(instrument, noise=False)
    rng = np.random.default_rng(seed)
    truth = Curves(*(np.array(getattr(instrument, name)) for name in Curves._fields))
    draws = Curves(*(np.tile(terms, (DRAWS, 1)) for terms in truth))
    for terms, sd in zip(draws, CURVE_SD, strict=True):
        terms[:, 0] += sd * rng.standard_normal(DRAWS)
    normals = {f"t_ns_{i}": (value, 0.5) for i, value in enumerate(truth.t_ns)}
    normals |= SIGNAL | dict.fromkeys(extra_names, (0.0, 1e-3))
    samples = {name: rng.normal(*normal, DRAWS) for name, normal in normals.items()}
    freq = observation.sky.freq
    return Result(
        method="nested",
        observation=observation,
        posterior=posterior(samples),
        best_fit={name: mean for name, (mean, _) in normals.items()},
        predicted={name: spectrum.q for name, spectrum in exact.observation.spectra.items()},
        calibration=Calibration(truth, instrument.band),
        calibration_draws=Calibration(draws, instrument.band),
        signal=exact.signal(freq),
        signal_draws=flattened_gaussian(freq, *(samples[name][:, None] for name in SIGNAL)),
        signal_names=tuple(SIGNAL),
        foreground=exact.foreground(freq),
        log_evidence=1234.56,
        log_evidence_error=0.12,
        budget=_budget(freq, [source.name for source in observation.sources]),
        diagnostics={"effective_sample_size": 4000.0},
        settings={"model": {"c_terms": 6, "cables": "measured", "sky": "joint"}},
        versions={"jaxcal": "0.1.0"},
        input_hashes={"open.csv": "ab" * 32},
    )


def posterior(samples, weights=None):
    values = np.column_stack(list(samples.values()))
    weights = np.ones(len(values)) if weights is None else weights
    return Posterior(tuple(samples), values, weights / weights.sum(), np.zeros(len(values)))


def _budget(freq, names):
    """Source i adds (i + 1) mK to the spectrum and a tenth of that to the signal."""
    inputs = (*(f"{name} noise" for name in names), "antenna reflection, 1e-4")
    sizes = np.append(1e-3 * np.arange(1, len(names) + 1), 0.3)
    spectrum = np.outer(sizes, np.ones(freq.size))
    assumed = np.arange(len(inputs)) == len(names)
    return ErrorBudget(
        inputs, assumed, freq, spectrum, spectrum / 10, tuple(SIGNAL), np.outer(sizes, np.ones(4))
    )


def without_signal(result):
    names = [name for name in result.posterior.names if name not in SIGNAL]
    samples = posterior({name: result.posterior[name] for name in names})
    return replace(result, posterior=samples, signal=None, signal_draws=None, signal_names=())


def laboratory(result):
    observation = Observation(result.observation.receiver, result.observation.sources)
    predicted = {name: result.predicted[name] for name in observation.spectra}
    return replace(
        without_signal(result), observation=observation, predicted=predicted, budget=None
    )


def iterative(result):
    lab = laboratory(result)
    return replace(
        lab,
        method="iterative",
        posterior=posterior({name: [lab.best_fit[name]] for name in lab.posterior.names}),
        calibration_draws=None,
        log_evidence=None,
        log_evidence_error=None,
    )


def in_kelvin(result):
    model = result.foreground + result.signal
    noisy = model + 0.025 * np.random.default_rng(0).standard_normal(model.size)
    return replace(
        result,
        observation=Observation(sky=CalibratedSky(result.observation.sky.freq, noisy, 0.025**2)),
        posterior=posterior({name: result.posterior[name] for name in SIGNAL}),
        predicted={"sky": model},
        calibration=None,
        calibration_draws=None,
        budget=None,
    )


def flagged(result, name, channels):
    spectrum = result.observation[name]
    variance, q = np.array(spectrum.variance), np.array(spectrum.q)
    variance[channels], q[channels] = np.inf, 1e6
    return replace(result, observation=result.observation.replace(name, variance=variance, q=q))


def days(result, count=138, names=None):
    """Day n is noise, but for a ripple of 3σ on day 7 and a flagged stretch on day 3."""
    sky, rng = result.observation.sky, np.random.default_rng(1)
    best, sigma, skies = result.predicted["sky"], np.sqrt(sky.variance), {}
    for n, name in enumerate(names or [f"sky.{n}" for n in range(count)]):
        pulls = rng.standard_normal(best.size) + 3 * (n == 7) * np.sin(sky.freq)
        variance = np.where((n == 3) & (sky.freq > 90), np.inf, sky.variance)
        skies[name] = changed(sky, q=best + sigma * pulls, variance=variance)
    lab = laboratory(result)
    return replace(
        result,
        observation=Observation(lab.observation.receiver, lab.observation.sources, skies),
        predicted=lab.predicted | dict.fromkeys(skies, best),
        foregrounds=dict.fromkeys(skies, result.foreground),
    )


def with_hypotheses(result, names=("none", "smooth", "ripple", "resonance")):
    """The third hypothesis, a ripple of 0.1 K, can stand in for the signal, so none is found."""
    freq = np.asarray(result.observation.sky_freq)
    wave = 0.1 * np.sin(2 * np.pi * freq / 12.5)
    evidences = np.array([[0.0, -24.0], [-1.0, -3.0], [1.0, 0.5], [-2.0, -17.0]])
    shares = np.exp(evidences) / np.exp(evidences).sum()
    sizes = np.array([[0.0, 0.0], [0.1, 0.6], [0.3, 1.0], [0.1, 0.2]])
    period = {"period": {"q16": 12.3, "q50": 12.5, "q84": 12.8}}
    hypotheses = tuple(
        HypothesisResult(
            name=name,
            signal=not j,
            log_evidence=1234.0 + evidences[i, j],
            log_evidence_error=0.1,
            probability=shares[i, j],
            error_k=sizes[i, j] * wave + 0.02 * bool(i) * np.array([[-1], [0], [1]]),
            parameters=period if i else {},
        )
        for i, name in enumerate(names)
        for j in range(2)
    )
    rng = np.random.default_rng(2)
    samples = {name: result.posterior[name] for name in result.posterior.names}
    samples[f"sky_errors.{names[2]}.period"] = 12.5 + samples["A"]
    odds = float(np.log(shares[:, 0].sum() / shares[:, 1].sum()))
    skies = result.observation.skies
    return replace(
        result,
        hypotheses=hypotheses,
        posterior=posterior(samples),
        detection=Detection(odds, 0.1, 0.53, (0.48, 0.5, 0.52)),
        sky_error=0.3 * wave,
        sky_error_draws=rng.normal(0.3, 0.1, (200, 1)) * wave,
        predicted_without_signal={name: 1.0001 * result.predicted[name] for name in skies},
    )
