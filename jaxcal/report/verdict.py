"""What a fit shows, in words, and what it does not."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from jaxcal._display import kelvin, to_precision, with_error
from jaxcal.errors import some_of
from jaxcal.inference.analysis.verdict import (
    CORRELATED,
    EXPLAINED,
    HIGH,
    LOUD,
    LOW,
    UNEVEN,
    Judged,
    judge,
)
from jaxcal.inference.conclusions import Detection
from jaxcal.inference.labels import unit_of
from jaxcal.inference.result import ErrorBudget, Result
from jaxcal.report.plot.posterior.comparison import rms_by_input
from jaxcal.report.templating import flattened

# For each fault, in order of gravity: the headline, and what it means.
_FAULTS = {
    HIGH: (
        "The model does not fit {} to within the stated noise.",
        "χ² per bin is too high for {}. Either the model misses something or the noise is "
        "understated, so the values below may be biased and their errors too small.",
    ),
    CORRELATED: (
        "The residuals of {} are correlated.",
        "Neighbouring residuals of {} are more alike than the noise allows, so the errors below "
        "may be too small.",
    ),
    UNEVEN: (
        "The residuals of {} are uneven across the band.",
        "The residuals of {} are larger in one part of the band than the noise allows.",
    ),
    LOW: (
        "The residuals of {} are smaller than the stated noise.",
        "χ² per bin is too low for {}. The noise may be overstated or correlated between bins.",
    ),
}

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


class Verdict(NamedTuple):
    """`detection` comes first, where there is one; `headline` is about the residuals."""

    detection: str
    headline: str
    good: bool
    findings: list[str]
    caveats: list[str]


_JUDGED: WeakKeyDictionary[Result, list[Judged]] = WeakKeyDictionary()


def judged(result: Result) -> list[Judged]:
    """`judge`, worked out once for all the parts of a page."""
    if result not in _JUDGED:
        _JUDGED[result] = judge(result)
    return _JUDGED[result]


def verdict(result: Result, table: list[Judged]) -> Verdict:
    headlines, findings = [], []
    for fault, (heading, meaning) in _FAULTS.items():
        failed = [fit for fit in table if fit.judgement == fault]
        # The result's own sentences say what is wrong with these.
        loud = [fit for fit in table if fit.judgement == LOUD and fault == HIGH]
        if failed or loud:
            headlines.append(heading.format(_count(failed + loud, table)))
        if failed:
            findings.append(meaning.format(_named(failed)))
    headline = headlines[0] if headlines else "The residuals are consistent with the noise."
    if explained := [fit for fit in table if fit.judgement == EXPLAINED]:
        findings.append(
            f"The calibration misses {_named(explained)}, which it was not fitted to, by more than "
            "the noise but not by more than its own stated error."
        )
    if result.warnings:
        count = len(result.warnings)
        headline += " There is 1 warning." if count == 1 else f" There are {count} warnings."
    if result.signal_names and (result.detection is None or result.detection.found):
        values = ", ".join(_estimate(result, name) for name in result.signal_names)
        kind = "medians and 68% intervals" if len(result.posterior.weights) > 1 else "best fit"
        findings.append(f"Signal ({kind}): {values}.")
    if result.drift is not None:
        findings.append(str(result.drift))
    if result.log_evidence is not None:
        findings.append(f"ln Z = {with_error(result.log_evidence, result.log_evidence_error)}.")
    answer = result.verdict()
    detection = "" if result.detection is None else answer.pop(0)
    good = not (headlines or result.warnings)
    return Verdict(detection, headline, good, answer + findings, _caveats(result))


def _caveats(result: Result) -> list[str]:
    settings = flattened(result.settings)
    caveats = []
    skies = result.observation.skies
    sky_fitted = any(name in result.predicted for name in skies)
    if result.observation.sources:
        caveats += [text for (key, value), text in _CAVEATS.items() if settings.get(key) == value]
    if len(result.posterior.weights) == 1:
        caveats.append("This is a point estimate: it has no uncertainties and no evidence.")
    if result.instruments:
        caveats.append("The instruments' errors are taken to be independent of one another.")
        whose: dict[str, list[str]] = {}
        for name, own in result.instruments.items():
            for each in _caveats(own):
                whose.setdefault(each, []).append(name)
        return caveats + [f"{', '.join(names)}: {each}" for each, names in whose.items()]
    if any(getattr(sky, "calibration_modes", None) is not None for sky in skies.values()):
        caveats.append("The sky was calibrated earlier, and that calibration's error is included.")
    elif result.calibration is None:
        caveats.append("The sky was given in kelvin, so no calibration error is included.")
    elif sky_fitted and settings.get("model.sky") == "isolated":
        caveats.append("The sky was fitted at one fixed calibration, whose error is not included.")
    if skies and not sky_fitted:
        caveats.append("The sky spectrum was not fitted.")
    if settings.get("model.noise") == "inferred":
        caveats.append(
            "The noise was inferred, which draws χ² per bin towards 1, and what the model misses "
            "may have been counted as noise: see each spectrum's noise factor."
        )
    if result.detection is not None:
        caveats.append(
            "ln B and the depth hold for this foreground, these priors and these systematics. "
            "A signal in the data need not be cosmological."
        )
        if settings.get("model.cables") == "inferred" and result.observation.sources:
            caveats.append("ln B depends on how large the cables' errors are allowed to be.")
    elif result.signal_names:
        caveats.append(
            "The signal's values assume that a signal of this shape is there. They are not a "
            "detection: compare ln Z with a fit that has none, and with other foregrounds."
        )
    if result.budget is not None:
        caveats += _unfitted_errors(result.budget, result.detection)
    if result.log_evidence is not None and settings.get("model.convention") == "paper":
        caveats.append(
            "The paper's convention has flat, unnormalised priors, so this ln Z cannot choose the "
            "number of terms."
        )
    return caveats


def _unfitted_errors(budget: ErrorBudget, detection: Detection | None) -> list[str]:
    """Names the input that was taken as exact and matters most, if it outweighs the fit's error."""
    part = "signal" if rms_by_input(budget, "signal").any() else "spectrum"
    sizes, assumed = rms_by_input(budget, part), np.asarray(budget.assumed, dtype=bool)
    largest, fitted = int(np.argmax(sizes * assumed)), float(np.linalg.norm(sizes[~assumed]))
    if not assumed[largest] or not sizes[largest] > fitted > 0:
        return []
    if part == "signal" and budget.uses_limit and detection is not None and not detection.found:
        part = "signal at the limit"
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


def _count(some: list[Judged], table: list[Judged]) -> str:
    failed, spectra = (sum(fit.role != "mean" for fit in fits) for fits in (some, table))
    if not failed:
        return some[0].name
    return "the spectrum" if spectra == 1 else f"{failed} of the {spectra} spectra"


def _named(some: list[Judged]) -> str:
    worst = sorted(some, key=lambda fit: -abs(fit.excess))
    return some_of(f"{fit.name} ({fit.chi2:.2f})" for fit in worst)
