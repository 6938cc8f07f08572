"""What a fit shows, in words, and what it does not."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from jaxcal.data.observation import SKY
from jaxcal.inference.diagnosis import unexplained_chi2
from jaxcal.inference.result import ErrorBudget, Result
from jaxcal.report._html import evidence_text, flattened, to_precision
from jaxcal.report.plot._canvas import kelvin
from jaxcal.report.plot._comparison import rms_by_input
from jaxcal.report.plot._corner import unit_of
from jaxcal.report.plot._residuals import fitted_names, noise_in_kelvin, rms

# How often noise alone may put any of a fit's spectra outside the limits on χ².
_FALSE_ALARMS = 0.01
_MOST_NAMED = 6
_EXPLAINED = "within the calibration's error"

_CAVEATS = {
    ("model.cables", "simulated"): (
        "The cables' spectra are simulated, so their good fit says nothing about the real cables."
    ),
    ("model.cables", "downweighted"): (
        "The cables' variances were inflated, and their χ² is measured against the inflated ones."
    ),
    ("model.cables", "inferred"): (
        "Errors in the reflections were fitted along with the calibration. A good fit does not "
        "show that they are the physical cause."
    ),
    ("model.variance", "constant"): (
        "One variance stands in for the measured ones, so χ² is only a rough guide."
    ),
}


class Fit(NamedTuple):
    """How well one spectrum is fitted."""

    name: str
    role: str
    bins: int
    flagged: int
    chi2: float
    rms_kelvin: float
    limit: float
    unexplained_chi2: float

    @property
    def excess(self) -> float:
        """How far χ² is above its mean, in standard deviations."""
        return self._deviations(self.chi2)

    @property
    def judgement(self) -> str:
        if not self.excess <= self.limit:
            explained = self._deviations(self.unexplained_chi2) <= self.limit
            return _EXPLAINED if explained else "above the noise"
        return "below the noise" if self.excess < -self.limit else "consistent"

    def _deviations(self, chi2: float) -> float:
        """Wilson and Hilferty's form."""
        variance = 2 / (9 * self.bins)
        return (chi2 ** (1 / 3) - 1 + variance) / math.sqrt(variance)


class Verdict(NamedTuple):
    headline: str
    good: bool
    findings: list[str]
    caveats: list[str]


def fits(result: Result) -> list[Fit]:
    names, chi2, table = fitted_names(result), result.chi2_per_bin, []
    limit = NormalDist().inv_cdf(1 - _FALSE_ALARMS / (2 * len(names)))
    for name in names:
        noise = noise_in_kelvin(result, name)
        bins = int(np.isfinite(noise).sum())
        role = getattr(result.observation.spectra[name], "role", SKY)
        size = rms(result.residuals(name) * noise)
        left = unexplained_chi2(result, name) if role == "validation" else chi2[name]
        table.append(Fit(name, role, bins, noise.size - bins, chi2[name], size, limit, left))
    return table


def verdict(result: Result, table: list[Fit]) -> Verdict:
    high = [fit for fit in table if fit.judgement == "above the noise"]
    low = [fit for fit in table if fit.judgement == "below the noise"]
    findings = []
    if high:
        headline = f"The model does not fit {_count(high, table)} to within the noise."
        findings.append(
            f"χ² per bin is too high for {_named(high)}. Either the model misses something or the "
            "noise is understated, so the values below may be biased and their errors too small."
        )
    elif low:
        headline = f"The residuals of {_count(low, table)} are smaller than the stated noise."
    else:
        headline = "The residuals are consistent with the noise."
    if low:
        findings.append(
            f"χ² per bin is too low for {_named(low)}. The noise may be overstated or correlated "
            "between bins, or the model may be fitting it."
        )
    if explained := [fit for fit in table if fit.judgement == _EXPLAINED]:
        findings.append(
            f"The calibration misses {_named(explained)}, which it was not fitted to, by more than "
            "the noise but not by more than its own stated error."
        )
    if result.warnings:
        count = len(result.warnings)
        headline += " There is 1 warning." if count == 1 else f" There are {count} warnings."
    if result.signal_names:
        values = ", ".join(_estimate(result, name) for name in result.signal_names)
        kind = "medians and 68% intervals" if len(result.posterior.weights) > 1 else "best fit"
        findings.append(f"Signal ({kind}): {values}.")
    if result.log_evidence is not None:
        findings.append(f"ln Z = {evidence_text(result.log_evidence, result.log_evidence_error)}.")
    return Verdict(headline, not (high or low or result.warnings), findings, _caveats(result))


def _caveats(result: Result) -> list[str]:
    settings = flattened(result.settings)
    caveats = []
    if result.observation.sources:
        caveats += [text for (key, value), text in _CAVEATS.items() if settings.get(key) == value]
    if len(result.posterior.weights) == 1:
        caveats.append("This is a point estimate: it has no uncertainties and no evidence.")
    if result.calibration is None:
        caveats.append("The sky was given in kelvin, so no calibration error is included.")
    elif SKY in result.predicted and settings.get("model.sky") == "isolated":
        caveats.append("The sky was fitted at one fixed calibration, whose error is not included.")
    if result.observation.sky is not None and SKY not in result.predicted:
        caveats.append("The sky spectrum was not fitted.")
    if result.signal_names:
        caveats.append(
            "The signal's values assume that a signal of this shape is there. They are not a "
            "detection: compare ln Z with a fit that has none, and with other foregrounds."
        )
    if result.budget is not None:
        caveats += _unfitted_errors(result.budget)
    if result.log_evidence is not None and settings.get("model.convention") == "paper":
        caveats.append(
            "The paper's convention has flat, unnormalised priors, so this ln Z cannot choose the "
            "number of terms."
        )
    return caveats


def _unfitted_errors(budget: ErrorBudget) -> list[str]:
    """Names the input that was taken as exact and matters most, if it outweighs the fit's error."""
    part = "signal" if rms_by_input(budget, "signal").any() else "spectrum"
    sizes, assumed = rms_by_input(budget, part), np.asarray(budget.assumed, dtype=bool)
    largest, fitted = int(np.argmax(sizes * assumed)), float(np.linalg.norm(sizes[~assumed]))
    if not assumed[largest] or not sizes[largest] > fitted > 0:
        return []
    return [
        f"Some inputs were taken as exact. One such error, “{budget.inputs[largest]}”, would add "
        f"{kelvin(sizes[largest])} rms to the {part}, more than the {kelvin(fitted)} in this fit: "
        "see the error budget."
    ]


def _estimate(result: Result, name: str) -> str:
    low, median, high = map(float, result.posterior.quantiles(name))
    error = (high - low) / 2
    text = f"{name} = {to_precision(median, error)}"
    if error > 0:
        text += f" (+{to_precision(high - median, error)} −{to_precision(median - low, error)})"
    return f"{text} {unit_of(name)}".rstrip().replace(" ", "\N{NO-BREAK SPACE}")


def _count(some: list[Fit], table: list[Fit]) -> str:
    return "the spectrum" if len(table) == 1 else f"{len(some)} of the {len(table)} spectra"


def _named(some: list[Fit]) -> str:
    worst = sorted(some, key=lambda fit: -abs(fit.excess))[:_MOST_NAMED]
    text = ", ".join(f"{fit.name} ({fit.chi2:.2f})" for fit in worst)
    return text if len(some) == len(worst) else f"{text} and {len(some) - len(worst)} more"
