"""What a fit concludes about the signal and the sky's error, as numbers and in words."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from jaxcal._display import Table, kelvin, percent, to_precision, with_error
from jaxcal.errors import some_of
from jaxcal.inference.instruments.tension import Tension

# Odds of 20 and of 150 to 1.
MODERATE = 3.0
_STRONG = 5.0

#: A sky whose inferred noise is over this many times the stated noise is not fitted.
LOUDEST_NOISE = 3.0
#: The hypothesis that the sky has no error.
NO_ERROR = "none"

_ASSUMPTION = (
    "The detection assumes that the sky has no error that the model lacks, such as a standing "
    'wave or a resonance; set model.sky_errors = "inferred"{where} to test that.'
)


@dataclass(frozen=True)
class Detection:
    """Whether there is a signal. Print it for the answer in words.

    Attributes:
        log_bayes_factor: ln Z with the signal, less ln Z of the same model without it.
        upper_limit: The 95% quantile of the depth, in kelvin.
        depth: Its 16%, 50% and 84% quantiles. The depth is A, or else the deepest absorption.
        prior_limited: Whether the limit only repeats the prior's, so that the data say nothing.
    """

    log_bayes_factor: float
    log_bayes_factor_error: float
    upper_limit: float
    depth: tuple[float, float, float]
    prior_limited: bool = False

    @property
    def found(self) -> bool:
        """Whether the odds on a signal exceed 20 to 1, and ln B is clear of its own error."""
        return self.log_bayes_factor > max(MODERATE, 2 * self.log_bayes_factor_error)

    def __str__(self) -> str:
        odds = with_error(self.log_bayes_factor, self.log_bayes_factor_error, decimals=1)
        odds = f"ln B = {odds} for a signal against none"
        if self.found:
            error = (self.depth[2] - self.depth[0]) / 2
            low, median, high = (to_precision(value, error) for value in self.depth)
            strength = "strong" if self.log_bayes_factor > _STRONG else "moderate"
            return (
                f"There is {strength} evidence for a signal, {median} K deep "
                f"(68%: {low} to {high} K; {odds})."
            )
        if self.prior_limited:
            return (
                f"No signal is detected ({odds}). The data set no limit on its depth: the 95% "
                f"quantile, {self.upper_limit:.3g} K, is only the prior's."
            )
        return (
            f"No signal is detected ({odds}). Any signal of this shape is under "
            f"{self.upper_limit:.3g} K deep, with 95% probability."
        )


@dataclass(frozen=True)
class DriftFinding:
    """Whether the receiver drifted. Print it for the answer in words.

    Attributes:
        log_bayes_factor: ln Z with the drift, less ln Z of the same model with a steady receiver.
        rms_k: For each curve, the posterior median of its rms change over the sources and the band.
    """

    log_bayes_factor: float
    rms_k: dict[str, float]

    def __str__(self) -> str:
        odds = f"ln B = {self.log_bayes_factor:.1f} for a drifting receiver against a steady one"
        if not self.log_bayes_factor > MODERATE:
            return f"No drift is detected ({odds})."
        sizes = ", ".join(f"{name} {kelvin(size)}" for name, size in self.rms_k.items())
        return f"The receiver drifts ({odds}). The rms changes are: {sizes}."


@dataclass(frozen=True, eq=False)
class HypothesisResult:
    """One hypothesis about the sky's error, fitted with a signal or without one.

    Attributes:
        probability: Sums to 1 over all of a result's hypotheses, at even prior odds on a signal.
        error_k: The 16%, 50% and 84% quantiles of the sky's inferred error, [3, sky_freq], kelvin.
        parameters: q16, q50 and q84 of the hypothesis's own parameters, such as `amplitude`.
    """

    name: str
    signal: bool
    log_evidence: float
    log_evidence_error: float
    probability: float
    error_k: np.ndarray
    parameters: dict[str, dict[str, float]]

    @property
    def error_rms_k(self) -> float:
        """The rms over frequency of the median inferred error."""
        return float(np.sqrt(np.nanmean(self.error_k[1] ** 2)))


def depth_text(detection: Detection) -> str:
    """The depth in kelvin with its error, or its limit, for a cell of a table."""
    if not detection.found:
        return f"< {detection.upper_limit:.3g}" + " (the prior's)" * detection.prior_limited
    low, median, high = detection.depth
    error = (high - low) / 2
    return f"{to_precision(median, error)} ± {to_precision(error, error)}"


def detection_table(fits: Iterable[tuple[str, Detection]]) -> Table:
    """A row for each named fit."""
    rows = [
        [name, with_error(each.log_bayes_factor, each.log_bayes_factor_error, 1), depth_text(each)]
        for name, each in fits
    ]
    return Table(("Fit", "ln B", "Depth [K]"), rows)


def verdict_sentences(
    detection: Detection | None,
    hypotheses: Sequence[HypothesisResult],
    sky_noise_factors: Mapping[str, float],
) -> list[str]:
    """The answer first, and then what it rests on."""
    sentences = [] if detection is None else [str(detection)]
    sentences += _loud_skies(sky_noise_factors)
    if any(each.name != NO_ERROR for each in hypotheses):
        sentences += _of_hypotheses(detection, hypotheses)
    elif detection is not None and detection.found:
        sentences.append(_ASSUMPTION.format(where=""))
    return sentences


def joint_sentences(
    detection: Detection | None,
    tension: Tension | None,
    hypotheses: Mapping[str, Sequence[HypothesisResult]],
    sky_noise_factors: Mapping[str, float],
) -> list[str]:
    """The same for several instruments. A disagreement comes before any claim of a signal."""
    sentences = [str(each) for each in (detection, tension) if each is not None]
    if tension is not None and tension.disagree and detection is not None:
        sentences = [str(tension), f"If they are combined all the same: {detection}"]
    sentences += _loud_skies(sky_noise_factors)
    trusted = [name for name, own in hypotheses.items() if all(h.name == NO_ERROR for h in own)]
    if trusted and detection is not None and detection.found:
        assumption = _ASSUMPTION.format(where=" in the instrument's own run file")
        sentences.append(f"For {some_of(trusted)}: {assumption}")
    return sentences


def _loud_skies(factors: Mapping[str, float]) -> list[str]:
    loud = {name: factor for name, factor in factors.items() if factor > LOUDEST_NOISE}
    if not loud:
        return []
    names = sorted(loud, key=lambda name: -loud[name])
    which = "the sky" if len(factors) == 1 else some_of(names)
    whose = "its inferred noise is" if len(loud) == 1 else "their inferred noise is up to"
    return [
        f"The model does not fit {which}: {whose} {loud[names[0]]:.1f} times that stated, so "
        "what the model misses has been counted as noise."
    ]


def _of_hypotheses(
    detection: Detection | None, hypotheses: Sequence[HypothesisResult]
) -> list[str]:
    names = dict.fromkeys(each.name for each in hypotheses)
    if len(names) == 1:
        return [f"The fit allows for one kind of error in the sky, “{hypotheses[0].name}”."]
    best = max(hypotheses, key=lambda each: each.probability)
    account = f"“{best.name}”"
    if any(each.signal for each in hypotheses):
        account += " with a signal" if best.signal else " with no signal"
    sentences = [
        f"The result is averaged over {len(names)} hypotheses about the sky's error. The most "
        f"probable is {account} ({percent(best.probability)})."
    ]
    if detection is None:
        return sentences
    odds = {name: pair[0] for name in names if (pair := _bayes_factor(hypotheses, name))}
    if detection.found and odds and odds[rival := min(odds, key=odds.__getitem__)] < MODERATE:
        sentences.append(
            f"Under “{rival}” alone, ln B would be {with_error(odds[rival], None, 1)}, so the "
            "detection depends on the prior odds of that hypothesis."
        )
    if not detection.found and odds.get(NO_ERROR, 0.0) > MODERATE:
        sentences.append(
            f"A sky with no error would give ln B = {odds[NO_ERROR]:.1f}, but an error can take "
            "the signal's place."
        )
    return sentences


def _bayes_factor(hypotheses: Sequence[HypothesisResult], name: str) -> tuple[float, float] | None:
    """ln B under one hypothesis, and its error."""
    fits = {each.signal: each for each in hypotheses if each.name == name}
    if len(fits) < 2:
        return None
    error = math.hypot(fits[True].log_evidence_error, fits[False].log_evidence_error)
    return fits[True].log_evidence - fits[False].log_evidence, error


def hypothesis_table(hypotheses: Sequence[HypothesisResult]) -> Table:
    """A row for each hypothesis: ln B, then its probability and rms error with a signal and not."""
    fits = {(each.name, each.signal): each for each in hypotheses}
    cases = sorted({each.signal for each in hypotheses}, reverse=True)
    header = ["Sky's error", *["ln B"] * (len(cases) > 1)]
    for signal in cases:
        header += ["P(with signal)" if signal else "P(no signal)", "Error rms"]
    rows = []
    for name in dict.fromkeys(each.name for each in hypotheses):
        row = [name]
        if len(cases) > 1:
            odds = _bayes_factor(hypotheses, name)
            row.append("" if odds is None else with_error(*odds, decimals=1))
        for signal in cases:
            fit = fits.get((name, signal))
            row += ["", ""] if fit is None else [percent(fit.probability), kelvin(fit.error_rms_k)]
        rows.append(row)
    return Table(header, rows)
